//! The self-contained report.

use std::fmt::Write;

use anyhow::Result;

use crate::claim::Verdict;
use crate::experiment::{Context, Experiment, Findings};

const STYLE: &str = "body { font: 16px/1.45 sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; color: #222 }
table { border-collapse: collapse; width: 100%; margin: 1em 0 }
td, th { border-bottom: 1px solid #ccc; padding: .35em .6em; text-align: left; vertical-align: top }
svg { max-width: 100%; height: auto }
h2 { margin-top: 2em }
.Reproduced, .NotReproduced, .Inconclusive { font-weight: bold; white-space: nowrap }
.Reproduced { color: #0072b2 } .NotReproduced { color: #b34700 } .Inconclusive { color: #666 }";

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn report(
    title: &str,
    context: &Context,
    results: &[(&Experiment, Findings)],
) -> Result<String> {
    let mut page = format!(
        "<!doctype html>\n<html lang=\"en\"><meta charset=\"utf-8\"><title>{title}</title><style>{STYLE}</style>\n<h1>{title}</h1>\n"
    );
    writeln!(
        page,
        "<p>A {} run with seed {}. Each ± is one standard error over independent replicates, and error bars are two. A claim is \
         reproduced, or not, only when our figure is clear of the line that it draws: by three standard errors, or more \
         when the replicates are few (Student's t).</p>",
        context.size("full", "quick"),
        context.seed
    )?;
    page += "<table><tr><th>experiment<th>reproduced<th>not reproduced<th>inconclusive\n";
    for (experiment, findings) in results {
        write!(page, "<tr><td><a href=\"#{}\">{}</a>", experiment.name, escape(experiment.title))?;
        for verdict in [Verdict::Reproduced, Verdict::NotReproduced, Verdict::Inconclusive] {
            write!(
                page,
                "<td>{}",
                findings.claims.iter().filter(|claim| claim.verdict == verdict).count()
            )?;
        }
    }
    page += "</table>\n";
    for (experiment, findings) in results {
        writeln!(page, "<h2 id=\"{}\">{}</h2>", experiment.name, escape(experiment.title))?;
        if findings.stand_in {
            page += "<p><strong>No data folder was given, so a simulated series stands in for the real one.</strong></p>\n";
        }
        for settings in findings.settings.iter() {
            writeln!(page, "<p>{}</p>", escape(settings))?;
        }
        page += "<table><tr><th>claim<th>our figure<th>verdict\n";
        for claim in &findings.claims {
            let statement = escape(&claim.attributed());
            let finding = escape(&claim.finding);
            let verdict = claim.verdict;
            writeln!(page, "<tr><td>{statement}<td>{finding}<td class=\"{verdict:?}\">{verdict}")?;
        }
        page += "</table>\n";
        for (_, figure) in findings.figures.iter() {
            figure.to_svg().map(|svg| page += &svg)?;
        }
    }
    Ok(page + "</html>\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_stays_text() {
        let mut findings = Findings::default();
        findings.ours("<script>");
        findings.claim(
            crate::claim::Kind::Paper,
            "",
            "a < b",
            "\"x\" & y".into(),
            Verdict::Inconclusive,
        );
        let experiment = Experiment { name: "e", title: "<b>", run: |_, _| Ok(()) };
        let page =
            report("", &Context { quick: true, seed: 0, data: None }, &[(&experiment, findings)])
                .unwrap();
        assert!(
            !page.contains("<script>")
                && !page.contains("<b>")
                && page.contains("a &lt; b<td>&quot;x&quot; &amp; y")
        );
    }
}
