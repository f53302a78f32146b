//! Exact answers, in units of about 1 and without an offset, where no method is under strain.

use std::borrow::Cow;

use anyhow::{Result, ensure};
use corpuscle::distributions::{Density, Normal, Poisson};
use corpuscle::math::{exp, ln, log_sum_exp};
use corpuscle::models::{
    BinomialLogit, Growth, LinearGaussian, ManoeuvringTarget, StochasticVolatility, SwitchingAr,
};
use corpuscle::{
    Filter, ForwardFilter, KalmanFilter, LinearMap, LinearModel, Model, Parametric, RegimeModel,
    Step, Vector, forward_backward, rts,
};
use corpuscle_benches::grid::Grid;

/// Each row's observed values; empty in a gap.
pub type Rows = [Vec<f64>];

/// A larger grid is refused, as it would take too long.
const MOST_POINTS: f64 = 3000.0;

pub struct Answer {
    pub log_likelihood: f64,
    /// Each row's smoothed mean of the first component, or else probability of the first event.
    /// Empty unless it was asked for.
    pub means: Vec<f64>,
}

fn typed<Y: Vector>(rows: &Rows) -> Vec<Option<Y>> {
    let observation = |row: &Vec<f64>| {
        let mut y = Y::zeros(row.len());
        y.components_mut().copy_from_slice(row);
        y
    };
    rows.iter().map(|row| (!row.is_empty()).then(|| observation(row))).collect()
}

fn counts(rows: &Rows) -> Vec<Option<u64>> {
    rows.iter().map(|row| row.first().map(|&count| count as u64)).collect()
}

pub fn linear<M: LinearModel<Input = ()> + Clone>(
    model: &M,
    rows: &Rows,
    smooth: bool,
) -> Result<Answer> {
    let rows = typed::<M::Observation>(rows);
    let log_likelihood = KalmanFilter::new(model.clone()).run(&rows)?;
    let smoothed = if smooth { rts(model, &rows)? } else { Vec::new() };
    Ok(Answer { log_likelihood, means: smoothed.iter().map(|row| row.mean()[0]).collect() })
}

pub fn two_states(values: &[f64], rows: &Rows, smooth: bool) -> Result<Answer> {
    linear(&two_state_model()?.with_values(values)?, rows, smooth)
}

pub fn two_state_model() -> corpuscle::Result<LinearGaussian> {
    let unit = |rows, columns| corpuscle::nalgebra::DMatrix::identity(rows, columns);
    LinearGaussian::new(unit(2, 2), unit(2, 2), unit(1, 2), unit(1, 1), &[0.0; 2], unit(2, 2))
}

pub fn switching(values: &[f64], rows: &Rows, smooth: bool) -> Result<Answer> {
    let model = SwitchingAr::default().with_values(values)?;
    let rows = SwitchingAr::rows(&typed(rows));
    let log_likelihood = ForwardFilter::new(model)?.run(&rows)?;
    let smoothed = if smooth { forward_backward(&model, &rows)? } else { Vec::new() };
    Ok(Answer { log_likelihood, means: smoothed.iter().map(|regimes| regimes[1]).collect() })
}

fn grid(low: f64, high: f64, spacing: f64) -> Result<Grid> {
    let points = (high - low) / spacing;
    ensure!(points < MOST_POINTS, "a grid of {points} points");
    Ok(Grid::new(low, high, points as usize + 40))
}

fn on_a_grid<M: Model<State = f64, Input = ()>>(
    model: &M,
    grid: &Grid,
    rows: &[Option<M::Observation>],
    reported: Option<fn(f64) -> f64>,
) -> Answer {
    let solution = grid.filter(model, rows);
    let mut means = Vec::new();
    if let Some(f) = reported {
        means = grid.smooth(model, &solution).iter().map(|row| grid.mean_of(row, f)).collect();
    }
    Answer { log_likelihood: solution.log_likelihood, means }
}

pub fn volatility(values: &[f64], rows: &Rows, smooth: bool) -> Result<Answer> {
    let model = StochasticVolatility::default().with_values(values)?;
    let reach = 8.0 * values[1] / (1.0 - values[0] * values[0]).sqrt();
    let grid = grid(-reach, reach, 0.7 * values[1].min(0.5))?;
    Ok(on_a_grid(&model, &grid, &typed(rows), smooth.then_some(|x| x)))
}

pub fn binomial(values: &[f64], rows: &Rows, smooth: bool) -> Result<Answer> {
    let model = BinomialLogit::default().with_values(values)?;
    let settled = values[1] / (1.0 - values[0] * values[0]).max(0.005).sqrt();
    let reach = 8.0 * settled.max(1.0);
    let grid = grid(-reach, reach, 0.6 * values[1].min(0.25))?;
    Ok(on_a_grid(&model, &grid, &counts(rows), smooth.then_some(|x| x)))
}

pub fn growth(values: &[f64], rows: &Rows, smooth: bool) -> Result<Answer> {
    let model = Growth::default().with_values(values)?;
    let reach = 30.0 + 5.0 * values[3];
    let grid = grid(-reach, reach, (0.2 * values[5]).min(0.04 * values[3]))?.varying();
    Ok(on_a_grid(&model, &grid, &typed(rows), smooth.then_some(|x| x)))
}

/// The Ricker model on the logarithm of the size, from row 1 on.
struct LogRicker<'a>(&'a [f64]);

impl LogRicker<'_> {
    fn after(&self, log_size: f64) -> Normal {
        Normal::new(self.0[0] + log_size - exp(log_size), self.0[1])
    }
}

impl Model for LogRicker<'_> {
    type State = f64;
    type Observation = u64;
    type Input = ();

    fn initial(&self, _: Step) -> impl Density<f64> {
        self.after(ln(self.0[3]))
    }

    fn transition(&self, _: Step, log_size: &f64) -> impl Density<f64> {
        self.after(*log_size)
    }

    fn observation(&self, _: Step, log_size: &f64) -> impl Density<u64> {
        Poisson::with_log_rate(ln(self.0[2]) + log_size)
    }
}

pub fn ricker(values: &[f64], rows: &Rows, smooth: bool) -> Result<Answer> {
    let &[log_r, sigma, phi, initial_size] = values else { anyhow::bail!("four parameters") };
    let rows = counts(rows);
    let highest = log_r - 1.0 + 5.0 * sigma;
    // The sharpest feature is the transition from a large size, whose slope is about that size.
    let spacing = (sigma / exp(log_r - 1.0 + sigma)).min(0.03);
    let grid = grid((log_r - exp(highest)).max(-35.0) - 6.0, highest, spacing)?;
    let mut answer = on_a_grid(&LogRicker(values), &grid, &rows[1..], smooth.then_some(exp));
    answer.log_likelihood +=
        rows[0].map_or(0.0, |y| Poisson::new(phi * initial_size).log_density(&y));
    answer.means.insert(0, initial_size);
    Ok(answer)
}

/// The level on a grid, once as seen and once behind an outlier, by the forward-backward algorithm.
pub fn change_point(values: &[f64], rows: &Rows, _: bool) -> Result<Answer> {
    let &[jump, mean, sd, noise, outlier, stay, outlier_mean, outlier_sd] = values else {
        anyhow::bail!("eight parameters")
    };
    let spacing = (noise / (rows.len() as f64).sqrt()).min(sd / 2.0);
    let count = (14.0 * sd / spacing) as usize;
    ensure!(count < 100_000, "a grid of {count} points");
    let levels: Vec<f64> = (0..count).map(|k| mean - 7.0 * sd + k as f64 * spacing).collect();
    let fresh: Vec<f64> =
        levels.iter().map(|x| exp(Normal::new(mean, sd).log_density(x)) * spacing).collect();
    let switches = [[1.0 - outlier, outlier], [1.0 - stay, stay]];
    let likelihoods = |row: &Vec<f64>| -> [Vec<f64>; 2] {
        let Some(y) = row.first() else { return [vec![1.0; count], vec![1.0; count]] };
        let seen = levels.iter().map(|&x| exp(Normal::new(x, noise).log_density(y))).collect();
        [seen, vec![exp(Normal::new(outlier_mean, outlier_sd).log_density(y)); count]]
    };

    let mut answer = Answer { log_likelihood: 0.0, means: vec![0.0; rows.len()] };
    let mut filtered: Vec<[Vec<f64>; 2]> = Vec::new();
    let start = [fresh.clone(), vec![0.0; count]];
    for row in rows {
        let before = filtered.last().unwrap_or(&start);
        let totals = before.each_ref().map(|shares| shares.iter().sum::<f64>());
        let mut next = likelihoods(row);
        for (to, next) in next.iter_mut().enumerate() {
            for (k, share) in next.iter_mut().enumerate() {
                let from = |from: usize| {
                    switches[from][to]
                        * ((1.0 - jump) * before[from][k] + jump * totals[from] * fresh[k])
                };
                *share *= from(0) + from(1);
            }
        }
        let total: f64 = next.iter().flatten().sum();
        answer.log_likelihood += ln(total);
        filtered.push(next.map(|shares| shares.iter().map(|share| share / total).collect()));
    }

    let mut future = [vec![1.0; count], vec![1.0; count]];
    for (index, row) in rows.iter().enumerate().rev() {
        let shares = &filtered[index];
        let share = |k: usize| shares[0][k] * future[0][k] + shares[1][k] * future[1][k];
        let total: f64 = (0..count).map(share).sum();
        answer.means[index] = (0..count).map(|k| share(k) * levels[k]).sum::<f64>() / total;
        let seen = likelihoods(row);
        let onward = |to: usize, k: usize| seen[to][k] * future[to][k] / total;
        let jumped = [0, 1].map(|to| (0..count).map(|k| fresh[k] * onward(to, k)).sum::<f64>());
        future = switches.map(|chances| {
            let via =
                |to: usize, k| chances[to] * ((1.0 - jump) * onward(to, k) + jump * jumped[to]);
            (0..count).map(|k| via(0, k) + via(1, k)).collect()
        });
    }
    Ok(answer)
}

/// A model with regimes, given what each row's is.
#[derive(Clone)]
struct Given<'a, M>(&'a M, Vec<usize>);

impl<M: RegimeModel<Input = ()>> LinearModel for Given<'_, M> {
    type Observation = M::Observation;
    type Input = ();

    fn initial_map(&self, step: Step) -> corpuscle::Result<Cow<'_, LinearMap>> {
        self.transition_map(step)
    }

    fn transition_map(&self, step: Step) -> corpuscle::Result<Cow<'_, LinearMap>> {
        self.0.state_map(step, self.1[step.index])
    }

    fn observation_map(&self, step: Step) -> corpuscle::Result<Cow<'_, LinearMap>> {
        self.0.measurement_map(step, self.1[step.index])
    }
}

/// By listing every sequence of regimes.
pub fn manoeuvring(values: &[f64], rows: &Rows, smooth: bool) -> Result<Answer> {
    let model = ManoeuvringTarget::new(0.2, 0.9, 0.1, 1.0)?.with_values(values)?;
    let mut answers = Vec::new();
    for code in 0..3usize.pow(rows.len() as u32) {
        let regimes: Vec<usize> =
            (0..rows.len() as u32).map(|row| code / 3usize.pow(row) % 3).collect();
        let mut answer = linear(&Given(&model, regimes.clone()), rows, smooth)?;
        for (row, &regime) in regimes.iter().enumerate() {
            let previous = row.checked_sub(1).map(|before| regimes[before]);
            answer.log_likelihood +=
                ln(model.regime_probability(Step::new(row, &()), previous, regime));
        }
        answers.push(answer);
    }
    let log_likelihood =
        log_sum_exp(&answers.iter().map(|each| each.log_likelihood).collect::<Vec<_>>());
    let mean_at = |row: usize| {
        answers.iter().map(|each| exp(each.log_likelihood - log_likelihood) * each.means[row]).sum()
    };
    Ok(Answer { log_likelihood, means: (0..answers[0].means.len()).map(mean_at).collect() })
}
