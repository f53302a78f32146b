//! Kozierski: PMC and AIS on random walks, judged by the average root mean squared error.

use anyhow::Result;
use corpuscle::models::LinearGaussian;
use corpuscle::{Ais, Filter, FilterBuilder, KalmanFilter, Pmc, Trigger, simulate};
use corpuscle_plot::Panel;

use crate::claim::{Measurement, Verdict, average, mean, pm};
use crate::experiment::{Context, Findings};

pub type Walk = LinearGaussian<Vec<f64>, Vec<f64>>;

/// The Kalman filter is cheap, and its check needs a small standard error.
const KALMAN_REPLICATES: usize = 64;

pub fn bootstrap() -> FilterBuilder<Walk> {
    FilterBuilder::new(1).trigger(Trigger::Always)
}

pub fn pmc(populations: usize, shrink_limit: f64) -> Pmc {
    pmc_with_every_parent(populations, shrink_limit).parents_as_printed()
}

pub fn pmc_with_every_parent(populations: usize, shrink_limit: f64) -> Pmc {
    Pmc::new().populations(populations).shrink_limit(shrink_limit).starting_sd(1.0).defensive(0.0)
}

pub fn ais(forgetting: f64, warm_up: usize) -> Ais {
    Ais::as_printed(0.1).forgetting(forgetting).warm_up(warm_up)
}

/// The model that makes the data, the one that the filters assume, and the runs' sizes.
pub struct Trial<'a> {
    pub context: &'a Context,
    pub truth: Walk,
    pub assumed: Walk,
    pub counts: Vec<usize>,
    pub steps: usize,
}

/// One method's error, for each number of particles and each replicate.
#[derive(Clone, Debug)]
pub struct Curve {
    pub name: String,
    pub errors: Vec<Vec<f64>>,
}

impl<'a> Trial<'a> {
    pub fn scalar(
        context: &'a Context,
        sensors: usize,
        true_sd: f64,
        findings: &mut Findings,
    ) -> Result<Self> {
        let counts = context.size(vec![20, 50, 100, 200, 500], vec![20, 50, 200]);
        let steps = context.size(500, 100);
        let trial = Self {
            context,
            truth: Walk::random_walk(1, sensors, true_sd)?,
            assumed: Walk::random_walk(1, sensors, 1.0)?,
            counts,
            steps,
        };
        findings.ours(format!(
            "the values compared, {steps} rows, {} replicates, resampling at every step, and a spread of 1 for PMC's first population. \
             Differences are averaged over the numbers of particles, unless one is named.",
            trial.replicates()
        ));
        Ok(trial)
    }

    pub fn replicates(&self) -> usize {
        self.context.size(32, 12)
    }

    fn errors<F: Filter<Observation = Vec<f64>, Input = ()>>(
        &self,
        replicates: usize,
        make: impl Fn(u64) -> corpuscle::Result<F> + Sync,
        estimate: fn(&F::Belief) -> corpuscle::Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        self.context.replicates(replicates, |seed| {
            let series = simulate(&self.truth, self.steps, seed)?;
            let mut filter = make(seed)?;
            let mut squares = vec![0.0; series.states[0].len()];
            for (x, y) in series.states.iter().zip(&series.observations) {
                filter.step(y)?;
                for (sum, (x, found)) in
                    squares.iter_mut().zip(x.iter().zip(estimate(filter.belief()?)?))
                {
                    *sum += (x - found).powi(2);
                }
            }
            Ok(average(squares.iter().map(|sum| (sum / self.steps as f64).sqrt())))
        })
    }

    pub fn kalman(&self, model: &Walk) -> Result<Measurement> {
        Ok(mean(self.errors(
            KALMAN_REPLICATES,
            |_| Ok(KalmanFilter::new(model.clone())),
            |belief| Ok(belief.mean().to_vec()),
        )?))
    }

    pub fn curve(&self, name: impl ToString, builder: FilterBuilder<Walk>) -> Result<Curve> {
        let at = |&count: &usize| {
            self.errors(
                self.replicates(),
                |seed| builder.clone().particles(count).seed(seed).build(self.assumed.clone()),
                |belief| belief.mean(),
            )
        };
        Ok(Curve {
            name: name.to_string(),
            errors: self.counts.iter().map(at).collect::<Result<_>>()?,
        })
    }

    pub fn panel<'b>(
        &self,
        title: &str,
        curves: impl IntoIterator<Item = &'b Curve>,
        limit: f64,
    ) -> Panel {
        let points = |curve: &Curve| {
            let estimates = curve.errors.iter().map(|errors| mean(errors.iter().copied()));
            self.counts
                .iter()
                .zip(estimates)
                .map(|(&count, error)| (count as f64, error.value, 2.0 * error.standard_error))
                .collect::<Vec<_>>()
        };
        let panel = Panel::new("particles", "aRMSE").title(title).log_x();
        curves
            .into_iter()
            .fold(panel, |panel, curve| panel.estimates(&curve.name, points(curve)))
            .rule("Kalman filter", limit)
    }
}

impl Curve {
    /// One of its points alone.
    pub fn at(&self, point: usize) -> Self {
        Self { name: self.name.clone(), errors: vec![self.errors[point].clone()] }
    }

    /// How much more error this has than `other`, on the same data.
    pub fn excess(&self, other: &Self) -> Measurement {
        let replicate = |k: usize| {
            average(self.errors.iter().zip(&other.errors).map(|(ours, other)| ours[k] - other[k]))
        };
        mean((0..self.errors[0].len()).map(replicate))
    }

    /// The finding and verdict for a claim that this beats every one of `others`.
    pub fn beats<'a>(&self, others: impl IntoIterator<Item = &'a Self>) -> (String, Verdict) {
        let (texts, verdicts): (Vec<_>, Vec<_>) = others
            .into_iter()
            .map(|other| {
                (
                    format!("{} for {}", pm(other.excess(self)), other.name),
                    Verdict::above(other.excess(self), 0.0),
                )
            })
            .unzip();
        (format!("aRMSE above that of {}: {}", self.name, texts.join("; ")), Verdict::all(verdicts))
    }
}

/// The finding and verdict for a claim that each curve beats the next.
pub fn in_order(curves: &[Curve]) -> (String, Verdict) {
    let (texts, verdicts): (Vec<_>, Vec<_>) =
        curves.windows(2).map(|pair| pair[0].beats([&pair[1]])).unzip();
    (texts.join("; "), Verdict::all(verdicts))
}

/// The steady error of the Kalman filter for a unit walk, if it assumes one noise and meets another.
pub fn steady_error(assumed_variance: f64, true_variance: f64) -> f64 {
    let predicted = 0.5 + (0.25 + assumed_variance).sqrt();
    let gain = predicted / (predicted + assumed_variance);
    (((1.0 - gain).powi(2) + gain * gain * true_variance) / (1.0 - (1.0 - gain).powi(2))).sqrt()
}

pub fn check_limit(findings: &mut Findings, found: Measurement, exact: f64) {
    let statement = "The Kalman filter's error is its steady value.";
    let finding = format!("{} against {exact:.3}", pm(found));
    findings.claim(
        crate::claim::Kind::Exact,
        "kalman",
        statement,
        finding,
        Verdict::matches(found, exact),
    );
}
