//! The polishes that can follow iterated filtering, on a model whose exact likelihood can judge them.

use anyhow::{Context as _, Result};
use corpuscle_analysis::{
    Command, Data, FilterMethod, FilterOptions, FitOptions, ModelChoice, Outcome, Parameters,
    PolishName, Request, SimulateOptions, Source,
};

use crate::claim::Kind::Ours;
use crate::claim::{Verdict, mean, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment = Experiment {
    name: "polishes",
    title: "SPSA and the other polishes, with many parameters",
    run,
};

const MODEL: &str = "
    param phi: (-1, 1) = 0.7
    param sigma: positive = 0.5
    param tau: positive = 0.7
    param sines[5] = [1, -0.5, 0.3, 0.2, -0.1]
    param cosines[5] = [0.5, 0.4, -0.3, 0.1, 0.2]
    state x
    data y

    initial { x ~ normal(0, 1) }
    step    { x ~ normal(phi * x, sigma) }
    observe {
      let mean = x
      for k in 0..5 { mean += sines[k] * sin((k + 1) * t / 2) + cosines[k] * cos((k + 1) * t / 2) }
      y ~ normal(mean, tau)
    }";
const START: &str = "phi=0.3,sigma=1,tau=1,sines=0,cosines=0";
const POLISHES: [PolishName; 4] =
    [PolishName::Scoring, PolishName::Spsa, PolishName::Newton, PolishName::None];

struct Trial {
    /// The exact maximum, less the exact log-likelihood at the estimates.
    shortfall: f64,
    particle_steps: f64,
}

fn request(
    command: Command,
    data: Option<&Data>,
    parameters: Option<Parameters>,
    seed: u64,
) -> Result<Outcome> {
    let model = Source::Bytes { name: "seasons.ssm".into(), bytes: MODEL.into() };
    let mut request = Request::new(ModelChoice::File(model), command);
    request.data = data.cloned();
    request.parameters.extend(parameters);
    request.seed = Some(seed);
    Ok(corpuscle_analysis::run(&request)?)
}

/// Each polish in turn, on one simulated series.
fn trials(seed: u64) -> Result<Vec<Trial>> {
    let mut simulation = SimulateOptions::default();
    simulation.steps = Some(200);
    let table =
        request(Command::Simulate(simulation), None, None, !seed)?.table.context("no table")?;
    let series = table.column("y").context("no series")?.iter().copied().map(Some).collect();
    let data = Data::Columns(vec![("y".into(), series)]);
    let height = |outcome: Outcome| outcome.summary.log_likelihood.context("no log-likelihood");
    let top = height(request(Command::Fit(FitOptions::default()), Some(&data), None, seed)?)?;

    let trial = |&polish: &PolishName| {
        let mut fit = FitOptions::default();
        fit.polish = Some(polish);
        let fitted =
            request(Command::Fit(fit), Some(&data), Some(Parameters::Text(START.into())), seed)?
                .summary;
        let mut exactly = FilterOptions::default();
        exactly.method = Some(FilterMethod::Kalman);
        let estimates = Some(Parameters::Values(fitted.parameters));
        let reached = height(request(Command::Filter(exactly), Some(&data), estimates, seed)?)?;
        Ok(Trial {
            shortfall: top - reached,
            particle_steps: fitted.particle_steps.context("no work")? as f64,
        })
    };
    POLISHES.iter().map(trial).collect()
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(
        "an AR(1) in noise about five harmonics, which has 13 parameters, on 200 simulated rows. Each fit starts \
         without the harmonics, and is judged by the Kalman filter. Its work includes the iterated filtering.",
    );
    let all = context.replicates(context.size(6, 2), trials)?;
    for (k, polish) in POLISHES.iter().enumerate() {
        let shortfall = mean(all.iter().map(|own| own[k].shortfall));
        let worst = all.iter().map(|own| own[k].shortfall).fold(0.0, f64::max);
        findings.claim(
            Ours,
            &format!("{polish}-height"),
            &format!("With `--polish {polish}`, a fit ends within 0.65 of the maximum, which is 0.05 a parameter."),
            format!("{} below it (worst {worst:.2})", pm(shortfall)),
            Verdict::of(worst < 0.65),
        );
        if *polish != PolishName::Scoring {
            let work =
                paired_ratio(all.iter().map(|own| (own[k].particle_steps, own[0].particle_steps)));
            findings.claim(
                Ours,
                &format!("{polish}-work"),
                &format!("`--polish {polish}` takes less work than scoring."),
                format!("{} times the particle-steps", pm(work)),
                Verdict::below(work, 1.0),
            );
        }
    }
    Ok(())
}
