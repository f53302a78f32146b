//! Drawing a column from each family.

use corpuscle_core::distributions::{Categorical, Density};
use corpuscle_core::{BlockNoise, Scratch, Stream, draws, math};

use super::lanes::Operands;
use crate::families::Family;

/// A block's noise, as one pass over some of its particles uses it.
pub(crate) struct Randomness<'a, 'b> {
    noise: &'a mut BlockNoise<'b>,
    /// The pass's first particle.
    first: usize,
    normals_used: usize,
}

impl<'a, 'b> Randomness<'a, 'b> {
    pub fn new(noise: &'a mut BlockNoise<'b>, first: usize) -> Self {
        Self { noise, first, normals_used: 0 }
    }

    fn stream(&mut self) -> &mut Stream {
        self.noise.stream()
    }

    /// Those that were drawn ahead come first, since a proposal may have steered them.
    fn fill_normal(&mut self, out: &mut [f64]) {
        match self.noise.normals(self.normals_used).get(self.first..self.first + out.len()) {
            Some(normals) => out.copy_from_slice(normals),
            None => self.stream().fill_normal(out),
        }
        self.normals_used += 1;
    }

    /// With 52 bits each, so that rare events happen.
    fn fill_uniform(&mut self, out: &mut [f64]) {
        self.stream().fill_fine_uniform(out);
    }
}

#[inline(always)]
fn nan_unless(is_valid: bool, value: f64) -> f64 {
    if is_valid { value } else { f64::NAN }
}

#[inline(always)]
fn is_positive(value: f64) -> bool {
    (value > 0.0) & (value < f64::INFINITY)
}

#[inline(always)]
fn scaled(standard: f64, [location, scale]: [f64; 2]) -> f64 {
    nan_unless(scale >= 0.0, location + scale * standard)
}

/// A draw that has underflowed would lie outside the support.
#[inline(always)]
fn above_zero(value: f64) -> f64 {
    if value < f64::MIN_POSITIVE { f64::MIN_POSITIVE } else { value }
}

/// Invalid arguments give NaN.
pub(super) fn draw(
    family: Family,
    operands: &mut Operands<'_>,
    randomness: &mut Randomness<'_, '_>,
    out: &mut [f64],
) {
    draw_standard(family, operands, randomness, out);
    match family {
        Family::Normal | Family::StudentT => shift_and_scale(operands, out),
        Family::LogNormal => {
            operands.update::<2, 0>(
                out,
                #[inline(always)]
                |z, normal| math::exp(scaled(z, normal)),
            );
        }
        Family::WrappedNormal => {
            operands.update::<2, 0>(
                out,
                #[inline(always)]
                |z, normal| math::wrap_angle(scaled(z, normal)),
            );
        }
        Family::RoundedNormal => operands.update::<2, 0>(
            out,
            #[inline(always)]
            |z, normal| {
                let whole = scaled(z, normal).round_ties_even();
                if whole <= 0.0 { 0.0 } else { whole }
            },
        ),
        Family::Uniform => operands.update::<2, 0>(
            out,
            #[inline(always)]
            |u, [a, b]| nan_unless(is_positive(b - a), (a + (b - a) * u).min(b)),
        ),
        Family::Exponential => operands.update::<1, 0>(
            out,
            #[inline(always)]
            |u, [rate]| nan_unless(rate > 0.0, -math::ln(u) / rate),
        ),
        Family::Bernoulli => operands.update::<1, 0>(
            out,
            #[inline(always)]
            |u, [p]| nan_unless((0.0..=1.0).contains(&p), f64::from(u < p)),
        ),
        Family::GammaByScale => operands.update::<2, 0>(
            out,
            #[inline(always)]
            |gamma, [_, scale]| nan_unless(is_positive(scale), above_zero(gamma * scale)),
        ),
        Family::GammaByRate => operands.update::<2, 0>(
            out,
            #[inline(always)]
            |gamma, [_, rate]| nan_unless(is_positive(rate), above_zero(gamma / rate)),
        ),
        Family::InverseGamma => operands.update::<2, 0>(
            out,
            #[inline(always)]
            |gamma, [_, scale]| nan_unless(is_positive(scale), above_zero(scale / gamma)),
        ),
        _ => {}
    }
}

fn shift_and_scale(operands: &mut Operands<'_>, out: &mut [f64]) {
    if operands.share(0b11) {
        operands.update::<2, 0b11>(out, scaled);
    } else if operands.is_shared(1) {
        operands.update::<2, 0b10>(out, scaled);
    } else {
        operands.update::<2, 0>(out, scaled);
    }
}

/// The draws themselves, or those that a formula then turns into them.
fn draw_standard(
    family: Family,
    operands: &mut Operands<'_>,
    randomness: &mut Randomness<'_, '_>,
    out: &mut [f64],
) {
    match family {
        Family::Normal | Family::LogNormal | Family::WrappedNormal | Family::RoundedNormal => {
            randomness.fill_normal(out)
        }
        Family::Uniform | Family::Exponential | Family::Bernoulli => randomness.fill_uniform(out),
        Family::StudentT => {
            let [_, _, freedoms] = operands.columns(0b11);
            draws::student_t(randomness.stream(), freedoms, out);
        }
        Family::GammaByScale | Family::GammaByRate | Family::InverseGamma => {
            let [shapes] = operands.columns(0);
            draws::gamma(randomness.stream(), shapes, out);
        }
        Family::Beta => {
            let [a, b] = operands.columns(0);
            draws::beta(randomness.stream(), a, b, out);
        }
        Family::Binomial => {
            let [trials, chances] = operands.columns(0);
            draws::binomial(randomness.stream(), trials, chances, out);
        }
        Family::Poisson => {
            let [means] = operands.columns(0);
            draws::poisson(randomness.stream(), means, out);
        }
        Family::NegativeBinomial => {
            let [means, sizes] = operands.columns(0);
            draws::negative_binomial(randomness.stream(), means, sizes, out);
        }
        Family::BetaBinomial => {
            let [trials, a, b] = operands.columns(0);
            draws::beta_binomial(randomness.stream(), trials, a, b, out);
        }
        Family::Categorical => categorical(operands, randomness.stream(), out),
        Family::Exits | Family::NormalByLogSd => unreachable!("it is not drawn here"),
    }
}

fn categorical(operands: &Operands<'_>, stream: &mut Stream, out: &mut [f64]) {
    let mut weights = Scratch::new(operands.list.len(), &0.0);
    for (lane, out) in out.iter_mut().enumerate() {
        for (k, weight) in weights.iter_mut().enumerate() {
            *weight = operands.at(k, lane);
        }
        let (category, is_valid) =
            stream.checked_draw(|noise| Categorical::new(&*weights).draw(noise));
        *out = nan_unless(is_valid, category as f64);
    }
}

/// Each route's counts, end to end. The operands are the count, the rates and the step's length.
pub(super) fn exits(
    operands: &mut Operands<'_>,
    randomness: &mut Randomness<'_, '_>,
) -> Scratch<f64> {
    let lanes = operands.lanes;
    let routes = operands.list.len() - 2;
    let mut rates = Scratch::new(routes * lanes, &0.0);
    for (route, rates) in rates.chunks_exact_mut(lanes).enumerate() {
        operands.copy_to(1 + route, rates);
    }
    let duration = operands.at(1 + routes, 0);
    let [present] = operands.columns(0);
    let mut counts = Scratch::new(routes * lanes, &0.0);
    draws::exits(randomness.stream(), present, &rates, duration, &mut counts);
    counts
}
