//! PMMH, particle Gibbs and SMC² on one posterior.

use anyhow::{Context as _, Result};
use corpuscle_analysis::{Command, Data, Named, SampleMethod, SampleOptions, Source};

use super::published::{Published, Values, processor_minutes};
use crate::claim::Kind::{Exact, OursTimed};
use crate::claim::Verdict;
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "samplers", title: "Three samplers on the pound's volatility", run };

const PRIORS: [&str; 3] = ["phi=uniform(0,1)", "sigma=lognormal(-2,1)", "beta=lognormal(0,1)"];
const METHODS: [(SampleMethod, usize); 3] =
    [(SampleMethod::Pmmh, 4000), (SampleMethod::Gibbs, 10_000), (SampleMethod::Smc2, 1000)];
/// Two means agree within this many standard errors.
const MARGIN: f64 = 4.0;

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(format!("`sample volatility.ssm` with no setting but the method, its iterations and the priors: {}.", PRIORS.join(", ")));
    let Some(model) = Published::find("volatility", context, findings) else { return Ok(()) };
    if context.quick {
        findings.ours("skipped, as it has no quick form.");
        return Ok(());
    }
    let mut posteriors = Vec::new();
    for (method, iterations) in METHODS {
        let mut options = SampleOptions::default();
        options.method = Some(method);
        options.iterations = Some(iterations);
        options.prior = PRIORS.map(String::from).into();
        let mut request =
            model.request(Command::Sample(options), &Values::new(), None, context.seed);
        request.data = Some(Data::Text(Source::Path(model.folder.join("gbpusd_1981_85.csv"))));
        request.reading.column = vec!["return_pct_demeaned".into()];
        let began = processor_minutes();
        let summary = corpuscle_analysis::run(&request)?.summary;
        let seconds = 60.0 * (processor_minutes() - began);
        let posterior = summary.posterior.context("no posterior")?;
        let least = posterior.values().map(|own| own.ess).fold(f64::INFINITY, f64::min);
        let shown: Vec<String> = posterior
            .iter()
            .map(|(name, own)| format!("{name} {:.4} ± {:.4}", own.mean, own.sd))
            .collect();
        findings.claim(
            OursTimed,
            method.name(),
            &format!("With {iterations} iterations, {method} ends without a warning."),
            format!(
                "{}; worth {least:.0} draws, or {:.2} a processor second, with {} particles",
                shown.join(", "),
                least / seconds,
                summary.particles.unwrap_or(0)
            ),
            Verdict::of(summary.warnings.is_empty()),
        );
        posteriors.push(posterior);
    }

    let mut farthest: f64 = 0.0;
    for (index, one) in posteriors.iter().enumerate() {
        for (a, b) in posteriors[..index].iter().flat_map(|other| one.values().zip(other.values()))
        {
            let error = (a.sd * a.sd / a.ess + b.sd * b.sd / b.ess).sqrt();
            farthest = farthest.max((a.mean - b.mean).abs() / error);
        }
    }
    let finding = format!("at most {farthest:.1} standard errors apart");
    findings.claim(
        Exact,
        "agreement",
        "The three agree on every mean.",
        finding,
        Verdict::of(farthest < MARGIN),
    );
    Ok(())
}
