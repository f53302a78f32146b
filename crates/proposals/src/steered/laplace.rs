//! Newton's method on ln g(y | x(u)) − |u|² / 2, for a block of particles at once.

use corpuscle_core::internal::max;
use corpuscle_core::vectorise;

use super::lanes::{Factors, Lanes, lower_triangle, map, update};
use super::steering::{Steering, add_squares};

/// The finite-difference step, in standard deviations of the transition.
const NUDGE: f64 = 1e-2;
/// The longest first step, so that an exponential link cannot throw a particle far past the mode.
const FIRST_STRIDE: f64 = 3.0;
/// A step whose squared length in the fitted standard deviations is below this is the last.
const SETTLED: f64 = 2.0;
const MAX_ITERATIONS: usize = 30;

type LogLikelihood<'a> = dyn Fn(&Lanes, &mut [f64]) + 'a;

pub(super) fn fit(mut point: Lanes, log_likelihood: &LogLikelihood<'_>) -> Steering {
    let size = point.rows();
    let count = point.particles();
    let mut iteration = 1;
    loop {
        let (mut step, precision) = differentiate(&point, log_likelihood);
        let precision = Factors::new(precision, size);
        precision.solve(&mut step, 0);
        let mut length = Lanes::zeros(1, count);
        add_squares(&mut length, 1.0, &step);
        if vectorise!(max(length.all())) < SETTLED {
            return Steering { base: Some(point), pull: step, precision };
        }
        precision.solve_transposed(&mut step);
        // The stride grows with the distance come, so a far mode is still reached soon.
        update(point.all_mut(), step.all(), step.all(), |at, step, _| {
            let stride = FIRST_STRIDE + 0.5 * at.abs();
            let step = if step > stride { stride } else { step };
            at + if step > -stride { step } else { -stride }
        });
        if iteration == MAX_ITERATIONS {
            return Steering { base: Some(point), pull: Lanes::zeros(size, count), precision };
        }
        iteration += 1;
    }
}

/// The objective's gradient and its negated Hessian. Where the likelihood is zero or undefined,
/// only the prior's part is left.
fn differentiate(point: &Lanes, log_likelihood: &LogLikelihood<'_>) -> (Lanes, Lanes) {
    let size = point.rows();
    let count = point.particles();
    let evaluate = |moves: &[(usize, f64)], out: &mut [f64]| {
        let mut moved = point.duplicate();
        for &(k, by) in moves.iter() {
            map(moved.row_mut(k), |at| at + by);
        }
        log_likelihood(&moved, out);
    };
    let finite = |x: f64| if x.abs() < 1e100 { x } else { 0.0 };
    let mut centre = Lanes::unset(1, count);
    let mut up = Lanes::unset(size, count);
    let mut gradient = Lanes::unset(size, count);
    let mut precision = Lanes::unset(size * size, count);
    log_likelihood(point, centre.all_mut());
    let centre = centre.all();
    for k in 0..size {
        let down = precision.row_mut(k * size + k);
        evaluate(&[(k, NUDGE)], up.row_mut(k));
        evaluate(&[(k, -NUDGE)], down);
        gradient.row_mut(k).copy_from_slice(point.row(k));
        update(gradient.row_mut(k), up.row(k), down, |at, up, down| {
            finite((up - down) * (0.5 / NUDGE)) - at
        });
        update(down, up.row(k), centre, |down, up, centre| {
            1.0 - finite(((up - centre) + (down - centre)) * (1.0 / (NUDGE * NUDGE)))
        });
    }
    for (i, j) in lower_triangle(size).filter(|(i, j)| i != j) {
        let entry = precision.row_mut(i * size + j);
        evaluate(&[(i, NUDGE), (j, NUDGE)], entry);
        update(entry, up.row(i), up.row(j), |both, first, second| (both - first) - second);
        update(entry, centre, centre, |rest, centre, _| finite((rest + centre) / -(NUDGE * NUDGE)));
    }
    (gradient, precision)
}
