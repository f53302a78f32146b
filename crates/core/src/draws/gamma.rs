//! Gamma draws (Marsaglia and Tsang, *A simple method for generating gamma variables*).

use super::columns::{SpareColumns, by_blocks, count_of, update};
use super::rejection::{Rejection, UNDECIDED, settle};
use crate::Stream;
use crate::math::{exp_flushed, ln, ln_1p, ln_shifted};

/// Gamma draws of scale 1, with these positive shapes. One that would round to 0 is the least
/// normal number instead, as often happens for shapes below 0.01.
pub fn gamma(stream: &mut Stream, shapes: &[f64], out: &mut [f64]) {
    by_blocks([shapes], out, |[shapes], out| {
        draw_raised(stream, shapes, out);
        lower(
            stream,
            shapes,
            out,
            #[inline(always)]
            |value, log_factor| {
                let lowered = value * exp_flushed(log_factor);
                if lowered < f64::MIN_POSITIVE { f64::MIN_POSITIVE } else { lowered }
            },
        );
    });
}

/// The logarithms of such draws, for at most a block. They do not underflow.
pub(super) fn log_gamma(stream: &mut Stream, shapes: &[f64], out: &mut [f64]) {
    draw_raised(stream, shapes, out);
    update(
        out,
        [],
        #[inline(always)]
        |value, []| ln(value),
    );
    lower(
        stream,
        shapes,
        out,
        #[inline(always)]
        |log, log_factor| log + log_factor,
    );
}

/// The method needs a shape of 1 or more, so this adds 1 to a smaller one.
fn draw_raised(stream: &mut Stream, shapes: &[f64], out: &mut [f64]) {
    let mut spare = SpareColumns::<2>::new();
    let [normals, uniforms] = spare.columns(out.len());
    Cubed::fill_noise(stream, normals, uniforms);
    update(
        out,
        [shapes, normals, uniforms],
        #[inline(always)]
        |_, [shape, normal, uniform]| {
            let candidate = Cubed::new(shape, normal);
            let value = if candidate.is_squeezed(uniform) { candidate.value() } else { UNDECIDED };
            if (shape > 0.0) & (shape < f64::INFINITY) { value } else { f64::NAN }
        },
    );
    settle::<Cubed, 1>(stream, [shapes], [normals, uniforms], out);
}

/// Takes that 1 away again, by the factor U^(1 / shape), whose logarithm `apply` gets.
#[inline(always)]
fn lower(stream: &mut Stream, shapes: &[f64], out: &mut [f64], apply: impl Fn(f64, f64) -> f64) {
    if count_of(
        [shapes],
        #[inline(always)]
        |[shape]| shape < 1.0,
    ) == 0
    {
        return;
    }
    let mut spare = SpareColumns::<1>::new();
    let [log_factors] = spare.columns(out.len());
    stream.fill_fine_uniform(log_factors);
    // A loop of its own, which overlaps better in the processor.
    update(
        log_factors,
        [shapes],
        #[inline(always)]
        |uniform, [shape]| ln_shifted(uniform, 0.0) / shape,
    );
    update(
        out,
        [shapes, log_factors],
        #[inline(always)]
        |value, [shape, log_factor]| if shape < 1.0 { apply(value, log_factor) } else { value },
    );
}

/// The candidate d (1 + w)³, where w is a normal of variance 1 / 9d.
struct Cubed {
    d: f64,
    w: f64,
    normal: f64,
}

impl Cubed {
    #[inline(always)]
    fn new(shape: f64, normal: f64) -> Self {
        let d = if shape < 1.0 { shape + 2.0 / 3.0 } else { shape - 1.0 / 3.0 };
        Self { d, w: normal / (3.0 * d.sqrt()), normal }
    }

    #[inline(always)]
    fn value(&self) -> f64 {
        let root = 1.0 + self.w;
        self.d * (root * root * root)
    }

    /// The log of the chance of acceptance is −3d ∫₀ʷ t³ / (1 + t) dt. Bounding 1 + t gives a
    /// squeeze that, unlike the paper's, tightens as the shape grows.
    #[inline(always)]
    fn is_squeezed(&self, uniform: f64) -> bool {
        let least = if self.w < 0.0 { 1.0 + self.w } else { 1.0 };
        let square = self.normal * self.normal;
        square * square < (1.0 - uniform) * 108.0 * least * self.d
    }
}

impl Rejection<1> for Cubed {
    fn fill_noise(stream: &mut Stream, normals: &mut [f64], uniforms: &mut [f64]) {
        stream.fill_normal(normals);
        stream.fill_uniform(uniforms);
    }

    #[inline(always)]
    fn full_test([shape]: [f64; 1], [normal, uniform]: [f64; 2]) -> f64 {
        let candidate = Self::new(shape, normal);
        let Self { d, w, .. } = candidate;
        let log_chance = 3.0 * d * (ln_1p(w) - w * (1.0 - w * (0.5 - w * (1.0 / 3.0))));
        let is_accepted =
            candidate.is_squeezed(uniform) | ((w > -1.0) & (ln(uniform) < log_chance));
        if is_accepted { candidate.value() } else { UNDECIDED }
    }
}
