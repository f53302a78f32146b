//! One row of the mixture Kalman filter, for several particles abreast.

use corpuscle_core::math::{exp, ln};
use corpuscle_core::{Scratch, vectorise};
use corpuscle_proposals::Block;

use super::component::Component;
use super::regimes::RegimeSteps;
use crate::kalman::{Before, Beliefs, COMPONENTS, Number, each};

/// The particles that go through the Kalman steps together.
const ABREAST: usize = 32;
/// Past this many numbers in all the regimes' covariances, so many copies would not fit the cache.
const MOST_NUMBERS_ABREAST: usize = 1024;

/// Each particle tries every regime, and draws one given the observation.
pub(super) fn mutate(steps: &RegimeSteps, block: Block<'_, Component>) {
    if steps.moves.len() * steps.moves[0].size.pow(2) <= MOST_NUMBERS_ABREAST {
        mutate_in_groups::<1, ABREAST>(steps, block);
    } else {
        mutate_in_groups::<COMPONENTS, 1>(steps, block);
    }
}

fn mutate_in_groups<const ROWS: usize, const LANES: usize>(
    steps: &RegimeSteps,
    block: Block<'_, Component>,
) {
    let mut spare = Scratch::new(1, &Group::<ROWS, LANES>::EMPTY);
    let group = &mut spare[0];
    group.make_room(steps);
    let mut uniforms = Scratch::new(block.states.len().next_multiple_of(LANES), &0.0);
    block.stream.fill_fine_uniform(&mut uniforms[..block.states.len()]);

    let groups = block.states.chunks_mut(LANES).zip(block.log_weights.chunks_mut(LANES));
    for ((particles, log_weights), uniforms) in groups.zip(uniforms.as_chunks().0) {
        group.load(steps, particles);
        vectorise!(group => group.try_regimes(steps));
        vectorise!(group => group.choose(*uniforms));
        log_weights.copy_from_slice(&group.log_weights[..particles.len()]);
        group.store(steps, particles);
    }
}

/// Some particles on their way through a row.
#[derive(Clone)]
struct Group<const ROWS: usize, const LANES: usize> {
    /// The parents' beliefs, and in the end the children's.
    mean: Vec<Number<LANES>>,
    factors: Vec<Number<LANES>>,
    /// A belief that stands in for a forgotten one, so that no parent's overflow reaches the others.
    zeros: Vec<Number<LANES>>,
    /// For each regime, the beliefs that it leads to and the logarithms of their shares.
    candidates: Vec<Beliefs<ROWS, LANES>>,
    shares: Vec<Number<LANES>>,
    /// A regime that forgets the past, such as a jump, leads every particle to the same belief. So it is
    /// tried once a block, and this keeps the observation's log-likelihood.
    tried_for_all: Vec<Option<Number<LANES>>>,
    chosen: Number<LANES>,
    log_weights: Number<LANES>,
}

impl<const ROWS: usize, const LANES: usize> Group<ROWS, LANES> {
    const EMPTY: Self = Self {
        mean: Vec::new(),
        factors: Vec::new(),
        zeros: Vec::new(),
        candidates: Vec::new(),
        shares: Vec::new(),
        tried_for_all: Vec::new(),
        chosen: [0.0; LANES],
        log_weights: [0.0; LANES],
    };

    fn make_room(&mut self, steps: &RegimeSteps) {
        let size = steps.moves[0].size.max(steps.moves[0].from);
        self.mean.resize(size, [0.0; LANES]);
        self.factors.clear();
        self.factors.resize(size * size, [0.0; LANES]);
        self.zeros.resize(size * size, [0.0; LANES]);
        self.candidates.resize_with(steps.moves.len(), Beliefs::default);
        self.shares.resize(steps.moves.len(), [0.0; LANES]);
        self.tried_for_all.clear();
        self.tried_for_all.resize(steps.moves.len(), None);
    }

    /// Spare lanes keep what they had, and nothing reads their results.
    fn load(&mut self, steps: &RegimeSteps, particles: &[Component]) {
        let from = steps.moves[0].from;
        let regimes = self.shares.len();
        for (lane, particle) in particles.iter().enumerate().take(LANES) {
            copy_to_lane(&particle.moments.mean, &mut self.mean[..from], lane);
            copy_to_lane(&particle.moments.factors, &mut self.factors[..from * from], lane);
            let previous = usize::from(particle.regime.unwrap_or(0));
            copy_to_lane(
                &steps.log_switches[previous * regimes..][..regimes],
                &mut self.shares,
                lane,
            );
        }
    }

    #[inline(always)]
    fn try_regimes(&mut self, steps: &RegimeSteps) {
        let parents = Before { mean: &self.mean, factors: &self.factors };
        let forgotten = Before { mean: &self.zeros, factors: &self.zeros };
        for (regime, (candidate, share)) in
            self.candidates.iter_mut().zip(&mut self.shares).enumerate()
        {
            let log_switch = *share;
            if log_switch.iter().fold(true, |all, &log| all & (log == f64::NEG_INFINITY)) {
                continue;
            }
            let log_likelihood = match self.tried_for_all[regime] {
                Some(known) => known,
                None => {
                    let before = if steps.forgets[regime] { forgotten } else { parents };
                    candidate.predict(before, &steps.moves[regime]);
                    if steps.is_observed {
                        candidate.condition(&steps.sensors[regime])
                    } else {
                        [0.0; LANES]
                    }
                }
            };
            if steps.forgets[regime] {
                self.tried_for_all[regime] = Some(log_likelihood);
            }
            *share = each(|lane| {
                let sum = log_switch[lane] + log_likelihood[lane];
                if log_switch[lane] == f64::NEG_INFINITY { log_switch[lane] } else { sum }
            });
        }
    }

    /// Draws each lane's regime as `Categorical` would.
    #[inline(always)]
    fn choose(&mut self, uniforms: Number<LANES>) {
        let mut shift = [f64::MIN; LANES];
        for share in &self.shares {
            shift = each(|lane| if share[lane] > shift[lane] { share[lane] } else { shift[lane] });
        }
        let mut total = [0.0; LANES];
        for share in &mut self.shares {
            for lane in 0..LANES {
                share[lane] = exp(share[lane] - shift[lane]);
                total[lane] += share[lane];
            }
        }
        let mut left = each::<LANES>(|lane| uniforms[lane] * total[lane]);
        let mut chosen = [0.0; LANES];
        for (regime, share) in self.shares.iter().enumerate() {
            chosen = each(|lane| {
                if (left[lane] >= 0.0) & (share[lane] > 0.0) { regime as f64 } else { chosen[lane] }
            });
            left = each(|lane| left[lane] - share[lane]);
        }
        self.chosen = chosen;
        // The weight shows shares that are all zero, or invalid.
        for lane in 0..LANES {
            self.log_weights[lane] = shift[lane] + ln(total[lane]);
        }
        for (regime, (candidate, share)) in self.candidates.iter().zip(&self.shares).enumerate() {
            let mut masks = [0; LANES];
            for lane in 0..LANES {
                let is_own = (chosen[lane] == regime as f64) & (share[lane] > 0.0);
                masks[lane] = u64::from(is_own).wrapping_neg();
            }
            if masks.iter().fold(0, |any, mask| any | mask) != 0 {
                // Hidden, or they would become masked stores, which are slow on AMD's processors.
                candidate.store(std::hint::black_box(masks), &mut self.mean, &mut self.factors);
            }
        }
    }

    fn store(&self, steps: &RegimeSteps, particles: &mut [Component]) {
        let size = steps.moves[0].size;
        for (lane, particle) in particles.iter_mut().enumerate().take(LANES) {
            let regime = self.chosen[lane] as u16;
            particle.enter(regime);
            let moments = &mut particle.moments;
            if self.log_weights[lane] > f64::NEG_INFINITY {
                moments.resize(size);
                copy_from_lane(&self.mean, lane, &mut moments.mean);
                copy_from_lane(&self.factors, lane, &mut moments.factors);
            } else {
                // A dead particle only needs a state of the right size.
                *moments = moments.moved(&steps.moves[usize::from(regime)]);
            }
        }
    }
}

#[inline(always)]
fn copy_to_lane<const LANES: usize>(values: &[f64], numbers: &mut [Number<LANES>], lane: usize) {
    // A scalar state is common, and its one value needs no loop.
    if let ([value], [number]) = (values, &mut *numbers) {
        number[lane] = *value;
        return;
    }
    for (number, value) in numbers.iter_mut().zip(values) {
        number[lane] = *value;
    }
}

#[inline(always)]
fn copy_from_lane<const LANES: usize>(numbers: &[Number<LANES>], lane: usize, values: &mut [f64]) {
    if let [value] = values {
        *value = numbers[0][lane];
        return;
    }
    for (value, number) in values.iter_mut().zip(numbers) {
        *value = number[lane];
    }
}
