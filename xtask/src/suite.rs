//! Running a list of experiments, and writing what they found.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result, ensure};
use corpuscle_plot::Figure;
use corpuscle_series::TableWriter;
use indicatif::ProgressBar;

use crate::claim::{Kind, Verdict};
use crate::experiment::{Context, Experiment, Findings};
use crate::html;
use crate::record::Record;
use crate::workspace::root;

#[derive(Debug, clap::Args)]
pub struct Options {
    /// Experiments to run, or the start of their names [default: all]
    names: Vec<String>,
    /// List the experiments
    #[arg(long)]
    list: bool,
    /// Smaller runs, which leave more claims inconclusive
    #[arg(long)]
    quick: bool,
    /// Where to write [default: target/reproduce or target/study]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The recorded verdicts are for the default; near a line, another seed may differ
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// The folder of real series
    #[arg(long, value_name = "DIR", env = "CORPUSCLE_DATA")]
    data: Option<std::ffi::OsString>,
    /// Write this run's findings and verdicts into the record that later runs are checked against
    #[arg(long, conflicts_with = "seed")]
    record: bool,
}

pub struct Suite {
    pub name: &'static str,
    pub title: &'static str,
    /// The file that holds its verdicts.
    pub record: &'static str,
    pub experiments: &'static [Experiment],
}

impl Suite {
    fn chosen(&self, names: &[String]) -> Result<Vec<&'static Experiment>> {
        let known: Vec<&str> = self.experiments.iter().map(|experiment| experiment.name).collect();
        if let Some(name) =
            names.iter().find(|name| !known.iter().any(|known| known.starts_with(*name)))
        {
            return Err(corpuscle::Error::unknown_name("experiment", name, &known).into());
        }
        Ok(self
            .experiments
            .iter()
            .filter(|experiment| {
                names.is_empty() || names.iter().any(|name| experiment.name.starts_with(name))
            })
            .collect())
    }

    pub fn run(&self, options: &Options) -> Result<()> {
        let chosen = self.chosen(&options.names)?;
        if options.list {
            for experiment in chosen.iter() {
                println!("{:<26} {}", experiment.name, experiment.title);
            }
            return Ok(());
        }
        let folder = options.out.clone().unwrap_or_else(|| root().join("target").join(self.name));
        fs::create_dir_all(&folder).with_context(|| format!("cannot make {}", folder.display()))?;
        let context = Context {
            quick: options.quick,
            seed: options.seed,
            data: options.data.clone().filter(|data| !data.is_empty()).map(PathBuf::from),
        };
        ensure!(
            context.data.as_ref().is_none_or(|data| data.is_dir()),
            "the data folder {:?} does not exist",
            context.data
        );
        let mut record = Record::read(root().join(self.record))?;
        let mut results = Vec::new();
        let mut faults = Vec::new();
        for (index, experiment) in chosen.iter().enumerate() {
            let heading = format!("[{}/{}] {}", index + 1, chosen.len(), experiment.name);
            let spinner = ProgressBar::new_spinner().with_message(heading.clone());
            let start = Instant::now();
            let mut findings = Findings::default();
            spinner.enable_steady_tick(Duration::from_millis(200));
            (experiment.run)(&context, &mut findings).context(experiment.name)?;
            spinner.finish_and_clear();
            println!("{heading} ({:.0} s)", start.elapsed().as_secs_f64());
            for claim in &findings.claims {
                let id = format!(
                    "{}/{}{}",
                    experiment.name,
                    claim.id,
                    if findings.stand_in { "-simulated" } else { "" }
                );
                println!("  {:<15} {id}: {}", claim.verdict, claim.finding);
                if options.record {
                    record.update(&id, claim, options.quick);
                }
                let recorded = record.verdict(&id, options.quick).unwrap_or("missing");
                if claim.kind == Kind::Exact && claim.verdict == Verdict::NotReproduced {
                    faults.push(format!("{id} fails against the exact answer"));
                } else if recorded != claim.verdict.to_string()
                    && !(claim.kind.is_timed() && options.quick)
                {
                    faults.push(format!(
                        "{id} is {}, and {recorded} in {}",
                        claim.verdict, self.record
                    ));
                }
            }
            for (name, figure) in &findings.figures {
                write_figure(&folder.join(format!("{}-{name}", experiment.name)), figure)?;
            }
            for (name, rows) in &findings.lists {
                write_list(&folder.join(format!("{}-{name}.csv", experiment.name)), rows)?;
            }
            results.push((*experiment, findings));
        }
        let report = folder.join("report.html");
        fs::write(&report, html::report(self.title, &context, &results)?)?;
        println!("report: {}", report.display());
        if options.record {
            record.write()?;
        }
        ensure!(faults.is_empty(), "\n{}", faults.join("\n"));
        Ok(())
    }
}

/// The SVG, and the numbers drawn in it.
fn write_figure(stem: &Path, figure: &Figure) -> Result<()> {
    fs::write(stem.with_extension("svg"), figure.to_svg()?)?;
    let header = ["panel", "series", "x", "y", "low", "high", "least", "greatest"];
    let mut table = TableWriter::new(fs::File::create(stem.with_extension("csv"))?, &header)?;
    for (panel, mark) in
        figure.panels().iter().flat_map(|panel| panel.marks().iter().map(move |mark| (panel, mark)))
    {
        for row in mark.rows() {
            let numbers = (0..6).map(|k| {
                row.get(k).filter(|value| !value.is_nan()).map_or(String::new(), f64::to_string)
            });
            table.row(
                &[panel.name(), mark.name()]
                    .map(String::from)
                    .into_iter()
                    .chain(numbers)
                    .collect::<Vec<_>>(),
                &[],
            )?;
        }
    }
    Ok(table.flush()?)
}

fn write_list(path: &Path, rows: &[Vec<String>]) -> Result<()> {
    let (header, rows) = rows.split_first().context("a list needs a header")?;
    let mut table = TableWriter::new(fs::File::create(path)?, header)?;
    for row in rows {
        table.row(row, &[])?;
    }
    Ok(table.flush()?)
}
