//! The case study: an AR(1) in pulsated noise, with an outlier.

use anyhow::Result;
use corpuscle::models::PulsatedAr1;
use corpuscle::{Filter, FilterBuilder, KalmanFilter, Summary, Trigger, simulate};
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::{Exact, Paper};
use crate::claim::{Verdict, average, mean, paired_ratio, pm, pms};
use crate::experiment::{Context, Experiment, Findings, indexed};

pub const EXPERIMENT: Experiment = Experiment {
    name: "cappe-pulsated",
    title: "Cappé: resampling policies in pulsated noise",
    run,
};

const STEPS: usize = 600;
const OUTLIER: usize = 460;
const POLICIES: [(&str, usize, Trigger); 4] = [
    ("100 particles, never resampled", 100, Trigger::Never),
    ("100 particles, resampled when ESS < 10", 100, Trigger::Ess(0.1)),
    ("100 particles, always resampled", 100, Trigger::Always),
    ("5,000 particles, resampled when ESS < 500", 5000, Trigger::Ess(0.1)),
];

struct Run {
    exact: Vec<Summary>,
    policies: Vec<Vec<Summary>>,
    /// By policy, the rows before the outlier whose particles are then resampled.
    resampled: Vec<Vec<usize>>,
    /// The largest filter's likelihood over the exact one, before the outlier.
    likelihood_ratio: f64,
}

impl Run {
    fn new(seed: u64) -> Result<Self> {
        let model = PulsatedAr1::default();
        let mut rows = simulate(&model, STEPS, seed)?.observations;
        rows[OUTLIER] += 60.0;
        let mut kalman = KalmanFilter::new(model);
        let mut exact = Vec::new();
        rows.iter().try_for_each(|y| {
            kalman
                .step(y)
                .and_then(|_| kalman.belief())
                .map(|moments| exact.extend(moments.summaries()))
        })?;
        let mut policies = Vec::new();
        let mut resampled = Vec::new();
        let mut early = 0.0;
        for (_, particles, trigger) in POLICIES {
            let mut filter =
                FilterBuilder::new(particles).trigger(trigger).seed(seed).build(model)?;
            let mut summaries = Vec::<Summary>::new();
            let mut due = Vec::new();
            early = 0.0;
            for (row, y) in rows[..OUTLIER].iter().enumerate() {
                early += filter.step_with(y, &mut summaries)?;
                let ess_share = filter.belief()?.weights().ess() / particles as f64;
                let is_due = match trigger {
                    Trigger::Ess(least_share) => ess_share < least_share,
                    other => other == Trigger::Always,
                };
                if is_due {
                    due.push(row);
                }
            }
            resampled.push(due);
            filter.run_with(&rows[OUTLIER..], &mut summaries)?;
            policies.push(summaries);
        }
        Ok(Self {
            exact,
            policies,
            resampled,
            likelihood_ratio: (early - KalmanFilter::new(model).run(&rows[..OUTLIER])?).exp(),
        })
    }

    /// The mean distance from the Kalman filter's mean, in its standard deviations.
    fn error(&self, policy: usize, rows: std::ops::Range<usize>) -> f64 {
        average(rows.map(|row| {
            (self.policies[policy][row].mean - self.exact[row].mean).abs() / self.exact[row].sd
        }))
    }

    /// The variance that resampling adds to the particles' mean, and the squared error that the
    /// mean had just before. Both are in Kalman variances, summed over the policy's resamplings.
    fn resampling_noise(&self, policy: usize) -> (f64, f64) {
        let particles = POLICIES[policy].1 as f64;
        let mut added = 0.0;
        let mut before = 0.0;
        for &row in &self.resampled[policy] {
            let found = self.policies[policy][row];
            let exact = self.exact[row];
            // The tutorial's resampling is multinomial, which adds exactly this.
            added += (found.sd / exact.sd).powi(2) / particles;
            before += ((found.mean - exact.mean) / exact.sd).powi(2);
        }
        (added, before)
    }
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("φ = 0.99 and σ = 0.2; noise from 0.1 to 3; an outlier at row 460; the prior as the proposal.");
    let runs = context.replicates(context.size(600, 24), Run::new)?;
    findings.ours(format!("a cosine of period 100; an outlier of +60; {} series. Errors are from the Kalman mean, in Kalman standard deviations.", runs.len()));
    let compare = |a: (usize, std::ops::Range<usize>), b: (usize, std::ops::Range<usize>)| {
        paired_ratio(
            runs.iter().map(|run| (run.error(a.0, a.1.clone()), run.error(b.0, b.1.clone()))),
        )
    };
    let early = 100..200;
    let late = 300..400;
    let shock = OUTLIER..OUTLIER + 5;

    let lost = compare((0, late.clone()), (1, late.clone()));
    let finding = format!("{} times the error with resampling", pm(lost));
    findings.claim(
        Paper,
        "sis",
        "Without resampling the filter fails (we ask 5 times the error).",
        finding,
        Verdict::above(lost, 5.0),
    );
    let drift = compare((1, late.clone()), (1, early));
    let finding = format!("the error in rows 300-399 is {} times that in 100-199", pm(drift));
    findings.claim(
        Paper,
        "stable",
        "With resampling it is stable (we allow 25%).",
        finding,
        Verdict::below(drift, 1.25),
    );
    let added =
        [1, 2].map(|policy| paired_ratio(runs.iter().map(|run| run.resampling_noise(policy))));
    findings.claim(
        Paper,
        "moderate",
        "One multinomial resampling adds little to the squared error of the particles' mean (we allow 50%).",
        format!("it adds shares of {} when done at ESS < 10 and at every step", pms(added)),
        Verdict::all(added.map(|share| Verdict::below(share, 0.5))),
    );
    let cost = compare((2, late.clone()), (1, late.clone()));
    findings.claim(
        Paper,
        "when-needed",
        "Resampling only when needed (ESS < 10) leaves less error than resampling always.",
        format!("always resampling has {} times the error", pm(cost)),
        Verdict::above(cost, 1.0),
    );
    let upset = compare((3, shock), (3, late));
    let finding = format!("{} times the usual error, with 5,000 particles", pm(upset));
    findings.claim(
        Paper,
        "outlier",
        "It stays sensitive to an outlier (we ask 5 times the error).",
        finding,
        Verdict::above(upset, 5.0),
    );
    let unbiased = mean(runs.iter().map(|run| run.likelihood_ratio));
    findings.claim(
        Exact,
        "likelihood",
        "The likelihood is the Kalman filter's on average.",
        format!("a ratio of {}", pm(unbiased)),
        Verdict::matches(unbiased, 1.0),
    );

    let panel = |(summaries, (title, ..)): (&Vec<Summary>, (&str, usize, Trigger))| {
        let band = summaries
            .iter()
            .enumerate()
            .map(|(row, summary)| (row as f64, summary.q05, summary.q95));
        let panel = Panel::new("row", "state")
            .title(title)
            .band("90% band", band)
            .line("particle mean", indexed(summaries.iter().map(|summary| summary.mean)));
        panel.line("Kalman mean", indexed(runs[0].exact.iter().map(|summary| summary.mean)))
    };
    findings.figure(
        "policies",
        Figure::new(
            "Each policy against the Kalman filter; the outlier is at row 460",
            runs[0].policies.iter().zip(POLICIES).map(panel),
        ),
    );
    Ok(())
}
