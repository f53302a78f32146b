//! Clapp and Godsill's smoothers, against enumeration and quadrature.

use corpuscle::models::{BlindChannel, Channel, LinearGaussian};
use corpuscle::nalgebra::DMatrix;
use corpuscle::prelude::*;
use corpuscle::{
    Gibbs, LagMethod, LaggedBuilder, Marginalised, Settings, UnknownParameters, forward_backward,
    rts, viterbi,
};

use crate::support::*;

/// No symbol is another's negative, so the posterior is not symmetric and a wrong weight shows.
const ALPHABET: [f64; 2] = [-0.4, 1.0];
const FRAME: [Option<f64>; 7] =
    [Some(1.3), Some(0.2), Some(-0.7), None, Some(0.6), Some(1.4), Some(0.1)];
const LAG: usize = 2;

/// The mean of symbol `row` given the first `seen` rows, with the two taps integrated out.
fn enumerated(row: usize, seen: usize) -> f64 {
    let present: Vec<usize> = (0..seen).filter(|&t| FRAME[t].is_some()).collect();
    let observed: Vec<f64> = FRAME[..seen].iter().flatten().copied().collect();
    let mut total = 0.0;
    let mut sum = 0.0;
    for digits in sequences(2, seen + 1) {
        let design =
            DMatrix::from_fn(present.len(), 2, |k, age| ALPHABET[digits[present[k] + 1 - age]]);
        let covariance = &design * design.transpose() * 0.64
            + DMatrix::identity(present.len(), present.len()) * 0.36;
        let weight = MultivariateNormal::new(
            vec![0.0; present.len()],
            &Covariance::new(covariance).unwrap(),
        )
        .log_density(&observed)
        .exp();
        total += weight;
        sum += weight * ALPHABET[digits[row + 1]];
    }
    sum / total
}

fn decisions<M: UnknownParameters<Observation = f64>>(
    plan: LaggedBuilder<M>,
    rows: &[Option<f64>],
    value: impl Fn(&M::State) -> f64,
) -> Result<Vec<f64>> {
    let mut smoother = plan.build()?;
    let mut decided = Vec::new();
    for row in rows {
        smoother.step(row)?;
        decided.extend(std::iter::from_fn(|| smoother.pop()));
    }
    decided.into_iter().chain(smoother.finish()?).map(|row| row.mean_of(&value)).collect()
}

/// Checks each proper method against `exact(row, rows seen)`.
fn proper_methods_agree<M: Marginalised<Observation = f64>>(
    plan: impl Fn(Settings) -> LaggedBuilder<M>,
    value: impl Fn(&M::State) -> f64,
    exact: impl Fn(usize, usize) -> f64,
) {
    type Choice<M> = fn(LaggedBuilder<M>) -> LaggedBuilder<M>;
    let methods: [(&str, Choice<M>, usize); 6] = [
        ("imputations, delayed", |plan| plan.imputations().decide_after(LAG), LAG),
        ("imputations, at the end", |plan| plan.imputations().decide_at_end(), FRAME.len()),
        ("lagged filtering", |plan| plan.method(LagMethod::LaggedFiltering), 0),
        (
            "lagged filtering, delayed",
            |plan| plan.method(LagMethod::LaggedFiltering).decide_after(LAG),
            LAG,
        ),
        ("smoothing", |plan| plan, LAG),
        ("smoothing, delayed", |plan| plan.decide_after(1), LAG + 1),
    ];
    for (name, choose, ahead) in methods {
        let expected: Vec<f64> =
            (0..FRAME.len()).map(|row| exact(row, (row + 1 + ahead).min(FRAME.len()))).collect();
        agrees(name, &expected, 40, |seed| {
            decisions(choose(plan(Settings::new(700).seed(seed)).lag(LAG)), &FRAME, &value)
        });
    }
}

fn blind() -> BlindChannel {
    BlindChannel::new(&ALPHABET, 2, 0.6, 0.8).unwrap()
}

#[test]
fn the_proper_weights_match_enumeration() {
    proper_methods_agree(
        |settings| LaggedBuilder::finite(blind(), settings),
        |x| blind().symbol(*x),
        enumerated,
    );
}

#[test]
fn the_printed_weights_do_not() {
    for (method, ahead) in
        [(LagMethod::LaggedFilteringAsPrinted, 0), (LagMethod::SmoothingAsPrinted, LAG)]
    {
        let model = blind();
        let plan = LaggedBuilder::finite(blind(), 40_000).lag(LAG).method(method);
        let found = decisions(plan, &FRAME, |x| model.symbol(*x)).unwrap();
        let errors = found
            .iter()
            .enumerate()
            .map(|(row, found)| (found - enumerated(row, (row + 1 + ahead).min(7))).abs());
        // Several times the Monte Carlo error, which is under 0.01.
        assert!(errors.fold(0.0, f64::max) > 0.04, "{method:?}");
    }
}

#[test]
fn a_gibbs_start_draws_from_the_frames_posterior() {
    let expected: Vec<f64> =
        (0..7).map(|row| enumerated(row, (row + 1 + LAG).clamp(5, 7))).collect();
    agrees("Gibbs", &expected, 40, |seed| {
        let model = blind();
        let plan = LaggedBuilder::finite(blind(), Settings::new(1500).seed(seed)).lag(LAG);
        decisions(plan.start_with(Gibbs::new(5).chains(1)), &FRAME, |x| model.symbol(*x))
    });
}

/// xₜ = φ xₜ₋₁ + N(0, 1) from N(0, 1), seen in unit noise, with φ ~ N(0.5, 0.25).
struct UnknownSlope;

fn given_slope(phi: f64) -> Result<LinearGaussian<f64, f64>> {
    let unit = || matrix(&[[1.0]]);
    LinearGaussian::new(matrix(&[[phi]]), unit(), unit(), unit(), &[0.0], unit())
}

impl UnknownParameters for UnknownSlope {
    type State = f64;
    type Observation = f64;
    /// φ's precision, and that times its mean.
    type Statistics = (f64, f64);
    type Given = LinearGaussian<f64, f64>;

    fn prior(&self) -> (f64, f64) {
        (4.0, 2.0)
    }

    fn absorb(
        &self,
        (precision, pull): &mut (f64, f64),
        previous: Option<&f64>,
        x: &f64,
        _: Option<&f64>,
    ) {
        let previous = previous.unwrap_or(&0.0);
        *precision += previous * previous;
        *pull += previous * x;
    }

    fn draw_model(&self, (precision, pull): &(f64, f64), noise: &mut Noise) -> Result<Self::Given> {
        given_slope(pull / precision + noise.normal() / precision.sqrt())
    }
}

impl Marginalised for UnknownSlope {
    fn impute(
        &self,
        (precision, pull): &(f64, f64),
        previous: Option<&f64>,
        y: Option<&f64>,
        noise: &mut Noise,
    ) -> (f64, f64) {
        let previous = previous.unwrap_or(&0.0);
        let mean = previous * pull / precision;
        let variance = 1.0 + previous * previous / precision;
        let Some(y) = y else { return (mean + variance.sqrt() * noise.normal(), 0.0) };
        let gain = variance / (variance + 1.0);
        (
            mean + gain * (y - mean) + gain.sqrt() * noise.normal(),
            Normal::new(mean, (variance + 1.0).sqrt()).log_density(y),
        )
    }
}

#[test]
fn a_model_that_is_linear_given_its_parameter_matches_quadrature() {
    let exact = |row: usize, seen: usize| {
        let term = |k: i32| {
            let phi = 0.5 + 0.05 * f64::from(k);
            let rows = &FRAME[..seen];
            let model = given_slope(phi).unwrap();
            let weight = (Normal::new(0.5, 0.5).log_density(&phi)
                + KalmanFilter::new(model.clone()).run(rows).unwrap())
            .exp();
            (weight, weight * rts(&model, rows).unwrap()[row].mean()[0])
        };
        let (total, sum) = (-60..=60).map(term).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
        sum / total
    };
    proper_methods_agree(|settings| LaggedBuilder::linear(UnknownSlope, settings), |x| *x, exact);
}

#[test]
fn a_blind_start_comes_near_the_known_channel() {
    let taps = [0.766, 0.575, 0.287];
    let sd = 0.4;
    let channel = Channel::new(&[-1.0, 1.0], &taps, sd).unwrap();
    let blind = BlindChannel::new(&[-1.0, 1.0], 3, sd, 1.0).unwrap();
    let sent = simulate(&channel, 4000, 1).unwrap();
    let symbols: Vec<f64> = sent.states.iter().map(|x| channel.symbol(*x)).collect();
    let errors = |decided: &[f64]| {
        decided.iter().zip(&symbols).filter(|(a, b)| *a * *b <= 0.0).count() as f64
    };
    let mean =
        |row: &Vec<f64>| row.iter().enumerate().map(|(x, share)| share * channel.symbol(x)).sum();
    let limit = errors(
        &forward_backward(&channel, &sent.observations)
            .unwrap()
            .iter()
            .map(mean)
            .collect::<Vec<f64>>(),
    );

    let plan = LaggedBuilder::finite(blind.clone(), 151).start_with(Gibbs::new(200));
    let decided =
        decisions(plan, &sent.observations.iter().copied().map(Some).collect::<Vec<_>>(), |x| {
            blind.symbol(*x)
        })
        .unwrap();
    let (sign, delay) = blind.align(&decided, &symbols[..20]);
    assert_eq!(delay, 0);
    assert!(errors(&decided.iter().map(|own| sign * own).collect::<Vec<_>>()) <= 1.3 * limit);

    let trained = Channel::train(&[-1.0, 1.0], 3, sd, &symbols, &sent.observations).unwrap();
    trained
        .taps()
        .iter()
        .zip(taps)
        .for_each(|(found, tap)| close(*found, tap, 4.0 * sd / 4000f64.sqrt()));
    let path = viterbi(&trained, &sent.observations).unwrap();
    assert!(errors(&path.iter().map(|x| channel.symbol(*x)).collect::<Vec<_>>()) <= 1.3 * limit);
    assert!(Channel::train(&[-1.0, 1.0], 3, sd, &[1.0; 20], &sent.observations).is_err());
    let late: Vec<f64> = [0.0].iter().chain(&symbols).map(|symbol| -symbol).collect();
    assert_eq!(blind.align(&late, &symbols[..20]), (-1.0, 1));
}
