//! Particle fits with no tuning, judged by exact filters.

use anyhow::Result;
use corpuscle::models::{Ar1, BinomialLogit, LocalLevel, StartFromData, StochasticVolatility};
use corpuscle::{BlockModel, Filter, Fit, Fitted, KalmanFilter, Likelihood, Model, simulate};
use corpuscle_benches::grid::Grid;
use corpuscle_benches::median;

use crate::claim::Kind::Ours;
use crate::claim::Verdict;
use crate::experiment::{Context, Experiment, Findings};

pub const SIMULATED: Experiment = Experiment {
    name: "fits-simulated",
    title: "Maximum likelihood on simulated series",
    run: simulated,
};
pub const REAL: Experiment =
    Experiment { name: "fits-real", title: "Maximum likelihood on real series", run: real };

const METHOD: &str = "starts from the data and no other setting. The shortfall is the exact maximum less the exact log-likelihood at the fit, \
                      by the Kalman filter or a grid. Standard errors are compared with the exact likelihood's.";

type Rows<M> = Vec<(Option<<M as BlockModel>::Observation>, ())>;
type Exact<M> = fn(M, &[(Option<<M as BlockModel>::Observation>, ())]) -> corpuscle::Result<f64>;

/// A series, and the exact likelihood to judge a fit by.
struct Case<M: BlockModel> {
    template: M,
    exact: Exact<M>,
    observe: fn(f64) -> M::Observation,
}

struct Trial {
    shortfall: f64,
    /// The largest relative error of a standard error; `None` if the exact fit has none.
    error_ratio: Option<f64>,
    converged: bool,
    particle_steps: f64,
}

impl<M: StartFromData + BlockModel<Input = ()> + 'static> Case<M> {
    fn prepare(&self, values: &[f64]) -> (Fit<M>, Rows<M>) {
        let rows = values.iter().map(|&y| (Some((self.observe)(y)), ())).collect();
        let starts = self.template.starts(&values.iter().copied().map(Some).collect::<Vec<_>>());
        let names = starts[0].parameters().into_iter().map(|parameter| parameter.name);
        let fixed: Vec<String> = names.filter(|name| name.starts_with("initial_")).collect();
        (Fit::new(starts[0].clone()).starts(starts[1..].to_vec()).fix(&fixed), rows)
    }

    /// The exact maximum, from the data's starts and any other.
    fn best(&self, values: &[f64], also: Option<M>) -> Result<Fitted<M>> {
        let (fit, rows) = self.prepare(values);
        Ok(fit.starts(also).likelihood(Likelihood::exact(self.exact)).run(&rows)?)
    }

    fn trial(&self, values: &[f64], seed: u64, known: Option<&Fitted<M>>) -> Result<Trial> {
        let (fit, rows) = self.prepare(values);
        let fitted = fit.seed(seed).run(&rows)?;
        let best =
            known.cloned().map_or_else(|| self.best(values, Some(fitted.model.clone())), Ok)?;
        let ratios = fitted.parameters.iter().zip(&best.parameters).map(|(found, exact)| {
            Some(
                (found.standard_error.unwrap_or(f64::INFINITY) / exact.standard_error? - 1.0).abs(),
            )
        });
        Ok(Trial {
            shortfall: best.log_likelihood.value - (self.exact)(fitted.model, &rows)?,
            error_ratio: ratios
                .collect::<Option<Vec<f64>>>()
                .map(|all| all.into_iter().fold(0.0, f64::max)),
            converged: fitted.converged,
            particle_steps: fitted.particle_steps as f64,
        })
    }

    /// `series` makes each seed's data.
    fn study(
        &self,
        context: &Context,
        findings: &mut Findings,
        (id, what): (&'static str, &str),
        series: impl Fn(u64) -> Result<Vec<f64>> + Sync,
    ) -> Result<()> {
        let first = series(0)?;
        let known = if first == series(1)? { Some(self.best(&first, None)?) } else { None };
        // A long series takes a minute or so for each seed.
        let seeds = context.size(if first.len() > 2000 { 4 } else { 20 }, 2);
        let trials =
            context.replicates(seeds, |seed| self.trial(&series(seed)?, seed, known.as_ref()))?;
        let count = |holds: fn(&Trial) -> bool| trials.iter().filter(|trial| holds(trial)).count();
        let near = count(|trial| trial.shortfall < 0.3);
        let regular = count(|trial| trial.error_ratio.is_some());
        let calibrated = count(|trial| trial.error_ratio.is_some_and(|ratio| ratio < 0.3));
        let finding = format!(
            "{near} of {} within 0.3 (worst {:.3}); standard errors within 30% in {calibrated} of {regular} interior maxima; {} say converged; median {:.1e} particle-steps",
            trials.len(),
            trials.iter().map(|trial| trial.shortfall).fold(0.0, f64::max),
            count(|trial| trial.converged),
            median(trials.iter().map(|trial| trial.particle_steps).collect())
        );
        eprintln!("  {id}: {finding}");
        let statement = format!(
            "On {what}, all but one fit in 20 is within 0.3 of the maximum, with standard errors within 30%."
        );
        findings.claim(
            Ours,
            id,
            &statement,
            finding,
            Verdict::of(
                trials.len() - near <= trials.len() / 20
                    && regular - calibrated <= trials.len() / 20,
            ),
        );
        Ok(())
    }
}

fn on_grid<M: Model<State = f64, Input = ()>>(
    model: &M,
    rows: &[(Option<M::Observation>, ())],
    grid: Grid,
) -> corpuscle::Result<f64> {
    Ok(Some(grid.filter(model, rows).log_likelihood)
        .filter(|value| value.is_finite())
        .unwrap_or(f64::NEG_INFINITY))
}

fn volatility() -> Case<StochasticVolatility> {
    let exact: Exact<StochasticVolatility> = |model, rows| {
        // Seven stationary deviations, in steps no wider than one move's.
        let [phi, sigma, _] = corpuscle::Parametric::values(&model)[..] else {
            unreachable!("the model has three parameters")
        };
        let reach = 7.0 * sigma / (1.0 - phi * phi).sqrt();
        let points = (2.4 * reach / sigma.min(0.4)) as usize + 40;
        if points > 1500 {
            Ok(f64::NEG_INFINITY)
        } else {
            on_grid(&model, rows, Grid::new(-reach, reach, points))
        }
    };
    Case { template: StochasticVolatility::default(), exact, observe: |y| y }
}

fn local_level() -> Case<LocalLevel> {
    Case {
        template: LocalLevel::default(),
        exact: |model, rows| KalmanFilter::new(model).run(rows),
        observe: |y| y,
    }
}

fn simulated(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(format!("a new series for each seed; {METHOD}"));
    let returns = |steps: usize, scale: f64| {
        move |seed| {
            Ok(simulate(&StochasticVolatility::new(0.95, 0.35, 0.7 * scale)?, steps, seed)?
                .observations)
        }
    };
    volatility().study(
        context,
        findings,
        ("volatility-200", "200 volatile returns"),
        returns(200, 1.0),
    )?;
    volatility().study(
        context,
        findings,
        ("volatility-small", "1,000 returns scaled by 0.01"),
        returns(1000, 1e-2),
    )?;
    volatility().study(
        context,
        findings,
        ("volatility-5000", "5,000 returns"),
        returns(5000, 1.0),
    )?;
    let levels =
        |seed| Ok(simulate(&LocalLevel::new(2e7, 1e8, 1e5, 1e8)?, 200, seed)?.observations);
    local_level().study(
        context,
        findings,
        ("level-large", "200 rows of a local level scaled by 10,000"),
        levels,
    )?;
    let ar1 = Case {
        template: Ar1::default(),
        exact: |model, rows| KalmanFilter::new(model).run(rows),
        observe: |y| y,
    };
    ar1.study(context, findings, ("ar1-1000", "1,000 rows of an AR(1) in noise"), |seed| {
        Ok(simulate(&Ar1::default(), 1000, seed)?.observations)
    })
}

fn real(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.ours(METHOD);
    let column = |file, name| context.column(file, name);
    let (Some(nile), Some(pound), Some(neuron)) = (
        column("nile.csv", "volume")?,
        column("gbpusd_1981_85.csv", "return_pct_demeaned")?,
        column("thalamus.csv", "count")?,
    ) else {
        findings.ours("skipped, as no data folder was given.");
        println!("  skipped: no data folder");
        return Ok(());
    };
    let scaled = |values: &[f64], scale: f64| {
        let scaled: Vec<f64> = values.iter().map(|y| scale * y).collect();
        move |_| Ok(scaled.clone())
    };
    local_level().study(context, findings, ("nile", "the Nile"), scaled(&nile, 1.0))?;
    local_level().study(
        context,
        findings,
        ("nile-small", "the Nile scaled by 0.01"),
        scaled(&nile, 1e-2),
    )?;
    volatility().study(
        context,
        findings,
        ("pound", "the pound against the dollar"),
        scaled(&pound, 1.0),
    )?;
    volatility().study(
        context,
        findings,
        ("pound-large", "the same scaled by 10,000"),
        scaled(&pound, 1e4),
    )?;
    let exact: Exact<BinomialLogit> =
        |model, rows| on_grid(&model, rows, Grid::new(-18.0, 6.0, 160));
    Case { template: BinomialLogit::default(), exact, observe: |y| y as u64 }.study(
        context,
        findings,
        ("thalamus", "the thalamus counts"),
        scaled(&neuron, 1.0),
    )
}
