//! The recursive fit's gradients: what each costs, and when the second order pays.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::Result;
use corpuscle::distributions::{Density, Normal};
use corpuscle::{
    Gradient, Model, Parameter, Parametric, Purpose, Range, RecursiveFit, RecursiveOptions,
    SearchOptions, Step, Stream,
};

use crate::claim::Kind::Ours;
use crate::claim::{Measurement, Verdict, average, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "streams", title: "Gradients for the recursive fit", run };

/// The blocks of ten rows in a stream.
const BLOCKS: usize = 2000;

/// A regression on inputs whose correlation sets how ill-conditioned its likelihood is. It has no
/// hidden state to speak of, so the gradients alone are compared.
#[derive(Clone)]
struct Regression {
    slopes: Vec<f64>,
    /// Counts the models that are built, one for each run of a filter.
    built: Arc<AtomicUsize>,
}

impl Model for Regression {
    type State = f64;
    type Observation = f64;
    type Input = Vec<f64>;

    fn initial(&self, _: Step<Vec<f64>>) -> impl Density<f64> {
        Normal::new(0.0, 0.0)
    }

    fn transition(&self, step: Step<Vec<f64>>, _: &f64) -> impl Density<f64> {
        self.initial(step)
    }

    fn observation(&self, step: Step<Vec<f64>>, _: &f64) -> impl Density<f64> {
        Normal::new(
            self.slopes.iter().zip(step.input).map(|(slope, input)| slope * input).sum(),
            1.0,
        )
    }
}

impl Parametric for Regression {
    fn parameters(&self) -> Vec<Parameter> {
        let parameter = |(k, &slope)| Parameter::new(format!("slope{k}"), slope, Range::REAL);
        self.slopes.iter().enumerate().map(parameter).collect()
    }

    fn with_values(&self, values: &[f64]) -> corpuscle::Result<Self> {
        self.built.fetch_add(1, Ordering::Relaxed);
        Ok(Self { slopes: values.to_vec(), built: self.built.clone() })
    }
}

struct Trial {
    /// The expected log-likelihood that a row loses at the estimate.
    loss: f64,
    runs_a_block: f64,
}

/// The true slopes are all 0, and the start's are 1 and −1 in turn.
fn fit(gradient: Gradient, size: usize, correlation: f64, seed: u64) -> Result<Trial> {
    let built = Arc::new(AtomicUsize::new(0));
    let slopes = (0..size).map(|k| if k % 2 == 0 { 1.0 } else { -1.0 }).collect();
    let options = RecursiveOptions::default().search(SearchOptions::new(gradient).seed(seed));
    let mut fit = RecursiveFit::new(Regression { slopes, built: built.clone() }, 1, options)?;
    let mut stream = Stream::new(seed, Purpose::User, 0, 0);
    for _ in 0..10 * BLOCKS {
        let shared = correlation.sqrt() * stream.normal();
        let inputs: Vec<f64> =
            (0..size).map(|_| shared + (1.0 - correlation).sqrt() * stream.normal()).collect();
        fit.step(&(stream.normal(), inputs))?;
    }
    let errors = fit.search().estimate();
    let together = errors.iter().sum::<f64>().powi(2);
    let apart: f64 = errors.iter().map(|error| error * error).sum();
    Ok(Trial {
        loss: 0.5 * (correlation * together + (1.0 - correlation) * apart),
        // Two more are built to score and to filter the block's last row.
        runs_a_block: built.load(Ordering::Relaxed) as f64 / BLOCKS as f64 - 2.0,
    })
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let streams = context.size(64, 8);
    findings.ours(format!(
        "a regression on inputs with a common correlation; {streams} streams of {BLOCKS} blocks, automatic \
         gains. The loss is the expected log-likelihood that the estimate gives away."
    ));
    let second_over_first = |correlation: f64| -> Result<Measurement> {
        let pairs = context.replicates(streams, |seed| {
            let loss = |gradient| Ok::<_, anyhow::Error>(fit(gradient, 4, correlation, seed)?.loss);
            Ok((loss(Gradient::SecondOrder)?, loss(Gradient::Spsa)?))
        })?;
        Ok(paired_ratio(pairs))
    };
    let ridge = second_over_first(0.99)?;
    let statement =
        "With 4 parameters correlated by 0.99, second-order SPSA loses less than first-order.";
    findings.claim(
        Ours,
        "ridge",
        statement,
        format!("{} times the loss", pm(ridge)),
        Verdict::below(ridge, 1.0),
    );
    let round = second_over_first(0.0)?;
    let statement =
        "With uncorrelated ones it neither gains nor costs much (we ask 0.7 to 2 times the loss).";
    findings.claim(
        Ours,
        "round",
        statement,
        format!("{} times the loss", pm(round)),
        Verdict::within(round, 0.7, 2.0),
    );

    let cost = |gradient, size| -> Result<f64> {
        Ok(average(context.replicates(2, |seed| Ok(fit(gradient, size, 0.0, seed)?.runs_a_block))?))
    };
    let mut parts = Vec::new();
    let mut is_flat = true;
    for (name, gradient) in [
        ("SPSA", Gradient::Spsa),
        ("second-order", Gradient::SecondOrder),
        ("FDSA", Gradient::Fdsa),
    ] {
        let few = cost(gradient, 3)?;
        let many = cost(gradient, 12)?;
        parts.push(format!("{name} {few:.1} and {many:.1}"));
        is_flat &= gradient == Gradient::Fdsa || many <= few;
    }
    let finding = format!("runs a block, with 3 and 12 parameters: {}", parts.join(", "));
    findings.claim(
        Ours,
        "cost",
        "The cost of SPSA does not grow with the parameters.",
        finding,
        Verdict::of(is_flat),
    );
    Ok(())
}
