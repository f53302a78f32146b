//! What quasi-random draws and SSP resampling gain, at equal particles and in equal time.

use std::time::Instant;

use anyhow::Result;
use corpuscle::models::{LinearGaussian, StochasticVolatility};
use corpuscle::nalgebra::DMatrix;
use corpuscle::{BlockModel, Filter, FilterBuilder, KalmanFilter, Resampling, Vector, simulate};
use corpuscle_benches::grid::Grid;
use corpuscle_benches::median;
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::{Ours, OursTimed};
use crate::claim::{Measurement, Verdict, average, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "quasi", title: "Quasi-random draws and SSP resampling", run };

const STEPS: usize = 100;
const COUNTS: [usize; 4] = [256, 1024, 4096, 16_384];
/// The claims are about this one of them.
const JUDGED: usize = 2;

/// One filter's runs with one number of particles.
struct Runs {
    squared_errors: Vec<f64>,
    /// The root mean square of the errors that the runs gave for themselves.
    own_error: f64,
    milliseconds: f64,
}

impl Runs {
    fn error(&self) -> f64 {
        average(self.squared_errors.iter().copied()).sqrt()
    }

    fn over(&self, other: &Self) -> Measurement {
        paired_ratio(self.squared_errors.iter().copied().zip(other.squared_errors.iter().copied()))
    }
}

struct Case<'a, M: BlockModel> {
    id: &'static str,
    title: &'static str,
    model: M,
    rows: &'a [M::Observation],
    exact: f64,
}

impl<M: BlockModel<State: Vector, Input = ()> + Clone> Case<'_, M> {
    fn runs(&self, context: &Context, builder: FilterBuilder<M>) -> Result<Runs> {
        let runs = context.replicates(context.size(400, 8), |seed| {
            let start = Instant::now();
            let mut filter = builder.clone().seed(seed).build(self.model.clone())?;
            let error = filter.run(self.rows)? - self.exact;
            let own = filter.log_likelihood_estimate()?.standard_error;
            Ok([error * error, own * own, 1e3 * start.elapsed().as_secs_f64()])
        })?;
        let all = |k: usize| runs.iter().map(|run| run[k]).collect::<Vec<_>>();
        Ok(Runs {
            squared_errors: all(0),
            own_error: average(all(1)).sqrt(),
            milliseconds: median(all(2)),
        })
    }

    fn compare(&self, context: &Context, findings: &mut Findings) -> Result<Panel> {
        let Self { id, title, .. } = self;
        let mut panel = Panel::new("milliseconds a run", "error of the log-likelihood")
            .title(title)
            .log_x()
            .log_y();
        let plain = FilterBuilder::new(1);
        let filters = [
            ("bootstrap", plain.clone()),
            ("with SSP", plain.clone().resampling(Resampling::Ssp)),
            ("SQMC", plain.quasi_random()),
        ];
        let mut judged = Vec::new();
        for (name, builder) in filters {
            let runs =
                COUNTS.iter().map(|&count| self.runs(context, builder.clone().particles(count)));
            let mut runs = runs.collect::<Result<Vec<_>>>()?;
            panel = panel.estimates(
                name,
                runs.iter().map(|own| (own.milliseconds, own.error(), 0.0)).collect::<Vec<_>>(),
            );
            judged.push(runs.swap_remove(JUDGED));
        }
        let [plain, ssp, quasi] = &judged[..] else { unreachable!("there are three filters") };
        let ratio = quasi.over(plain);
        findings.claim(
            Ours,
            id,
            &format!(
                "For {title}, SQMC has under a tenth of the bootstrap filter's squared error."
            ),
            format!(
                "{} times; one run gives {:.1} times its true error",
                pm(ratio),
                quasi.own_error / quasi.error()
            ),
            Verdict::below(ratio.ln(), 0.1f64.ln()),
        );
        let slower = quasi.milliseconds / plain.milliseconds;
        findings.claim(
            OursTimed,
            &format!("{id}-time"),
            &format!("For {title}, SQMC has less squared error × time."),
            format!("{} times, at {slower:.1} times the time", pm(ratio.times(slower))),
            Verdict::below(ratio.times(slower).ln(), 0.0),
        );
        let ratio = ssp.over(plain);
        findings.claim(
            Ours,
            &format!("{id}-ssp"),
            &format!("For {title}, SSP is within a factor of 1.5 of systematic resampling's squared error."),
            format!("{} times, at {:.1} times the time", pm(ratio), ssp.milliseconds / plain.milliseconds),
            Verdict::within(ratio.ln(), -(1.5f64.ln()), 1.5f64.ln()),
        );
        Ok(panel)
    }
}

/// Coupled states, each seen in unit noise.
fn linear<const N: usize>(
    (id, title): (&'static str, &'static str),
    context: &Context,
    findings: &mut Findings,
) -> Result<Panel> {
    let unit = || DMatrix::identity(N, N);
    let transition = DMatrix::from_fn(N, N, |i, j| 0.4f64.powi(1 + i.abs_diff(j) as i32));
    let model: LinearGaussian<[f64; N], [f64; N]> =
        LinearGaussian::new(transition, unit() / 2.0, unit(), unit(), &[0.0; N], unit())?;
    let rows = &simulate(&model, STEPS, context.seed)?.observations;
    let exact = KalmanFilter::new(model.clone()).run(rows)?;
    Case { id, title, model, rows, exact }.compare(context, findings)
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(format!(
        "one simulated series of {STEPS} rows for each model; {COUNTS:?} particles, and {} for the claims; {} runs, \
         each on one thread. Errors are from a grid or the Kalman filter.",
        COUNTS[JUDGED],
        context.size(400, 8)
    ));
    let model = StochasticVolatility::default();
    let rows = &simulate(&model, STEPS, context.seed)?.observations;
    let exact = Grid::new(-8.0, 8.0, 1200).filter(&model, rows).log_likelihood;
    let panels = vec![
        Case { id: "volatility", title: "stochastic volatility", model, rows, exact }
            .compare(context, findings)?,
        linear::<1>(("one", "one linear state"), context, findings)?,
        linear::<2>(("two", "two linear states"), context, findings)?,
        linear::<4>(("four", "four linear states"), context, findings)?,
    ];
    let title = "Error against time: lower left is better";
    findings.figure("error", Figure::new(title, panels).columns(2).panel_height(300));
    Ok(())
}
