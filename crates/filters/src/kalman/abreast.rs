//! The likelihoods of several linear models on the same rows, side by side.
//!
//! One small filter spends most of a row waiting for its own divisions, and several fill that time.
//! Each lane has the bits of its own [`KalmanFilter`](super::KalmanFilter). Whatever that one would
//! have to explain is left to it.

use corpuscle_core::{LinearMap, LinearModel, Step, vectorise};

use super::beliefs::{Before, Beliefs};
use super::factors::are_alike;
use super::moments::MODEST;
use super::packs::{Number, each};
use super::sensor::Sensor;
use super::steady::Steady;
use super::transition::Transition;

/// The models that are filtered together.
pub const ABREAST: usize = 12;
/// A larger state fills the vector registers by itself.
const MOST_STATES: usize = 16;
/// The rows between two looks at whether to stop.
const ROWS_AT_A_TIME: usize = 128;

/// A small model whose maps are the same at every row.
#[derive(Debug)]
pub struct FixedMaps {
    initial: Transition,
    transition: Transition,
    observation: LinearMap,
}

impl FixedMaps {
    /// `None` for any other model, or one whose maps fail. The inputs are the first two rows'.
    pub fn of<M: LinearModel>(model: &M, inputs: [&M::Input; 2]) -> Option<Self> {
        if !model.has_fixed_maps() {
            return None;
        }
        let first = Step::new(0, inputs[0]);
        let initial = model.initial_map(first).ok()?;
        let transition = model.transition_map(Step::new(1, inputs[1])).ok()?;
        Self::new(&initial, &transition, &*model.observation_map(first).ok()?)
    }

    fn new(initial: &LinearMap, transition: &LinearMap, observation: &LinearMap) -> Option<Self> {
        let size = initial.offset().len();
        if size > MOST_STATES || transition.offset().len() != size {
            return None;
        }
        let mut maps = Self {
            initial: Transition::default(),
            transition: Transition::default(),
            observation: observation.clone(),
        };
        maps.initial.set(initial, 0).ok()?;
        maps.transition.set(transition, size).ok()?;
        Some(maps)
    }
}

/// The log-likelihood of each of up to [`ABREAST`] models, or `None` where its own filter must say.
pub fn log_likelihoods_abreast(
    models: &[FixedMaps],
    rows: &mut dyn Iterator<Item = Option<&[f64]>>,
    stop: &dyn Fn() -> bool,
) -> Vec<Option<f64>> {
    let totals = Lanes::new(models).and_then(|lanes| lanes.run(rows, stop));
    let of_lane = |lane: usize| totals?.get(lane).copied().filter(|total| total.is_finite());
    (0..models.len()).map(of_lane).collect()
}

/// A mean and the factors of a covariance, in each lane.
#[derive(Default)]
struct Belief {
    mean: Vec<Number<ABREAST>>,
    factors: Vec<Number<ABREAST>>,
}

struct Lanes<'a> {
    models: [&'a FixedMaps; ABREAST],
    transition: Transition<ABREAST>,
    sensor: Sensor<ABREAST>,
    work: Beliefs<1, ABREAST>,
    belief: Belief,
    /// Where a row's belief is built.
    next: Belief,
    /// While every lane's covariance has settled.
    steady: Option<Steady<ABREAST>>,
    log_likelihoods: Number<ABREAST>,
    /// The sum of the sizes of all numbers so far, which shows whether any came near overflow.
    sizes: Number<ABREAST>,
}

impl<'a> Lanes<'a> {
    /// Spare lanes repeat the models.
    fn new(models: &'a [FixedMaps]) -> Option<Self> {
        models.first()?;
        let models = std::array::from_fn(|lane| &models[lane % models.len()]);
        Some(Self {
            models,
            transition: Transition::side_by_side(models.map(|own| &own.initial))?,
            sensor: Sensor::default(),
            work: Beliefs::default(),
            belief: Belief::default(),
            next: Belief::default(),
            steady: None,
            log_likelihoods: [0.0; ABREAST],
            sizes: [0.0; ABREAST],
        })
    }

    /// NaN in a lane that has met trouble.
    fn run(
        mut self,
        rows: &mut dyn Iterator<Item = Option<&[f64]>>,
        stop: &dyn Fn() -> bool,
    ) -> Option<Number<ABREAST>> {
        let lanes = &mut self;
        vectorise!(lanes => {
            for (index, observed) in rows.enumerate() {
                if index.is_multiple_of(ROWS_AT_A_TIME) && stop() {
                    return None;
                }
                if index == 1 {
                    let transitions = lanes.models.map(|own| &own.transition);
                    lanes.transition = Transition::side_by_side(transitions)?;
                }
                lanes.step(observed)?;
            }
            Some(())
        })?;
        Some(each(
            |lane| if self.sizes[lane] < MODEST { self.log_likelihoods[lane] } else { f64::NAN },
        ))
    }

    #[inline(always)]
    fn step(&mut self, observed: Option<&[f64]>) -> Option<()> {
        match observed {
            Some(observed) if self.sensor.reread(observed) => {}
            Some(observed) => self.set_sensor(observed)?,
            None => self.steady = None,
        }
        let increments = match &self.steady {
            Some(steady) => {
                steady.step(&self.belief.mean, &self.transition, &self.sensor, &mut self.next.mean)
            }
            None => self.step_fully(observed.is_some()),
        };
        std::mem::swap(&mut self.belief.mean, &mut self.next.mean);
        self.sizes = add_sizes(self.sizes, &self.belief.mean);
        self.log_likelihoods = each(|lane| self.log_likelihoods[lane] + increments[lane]);
        Some(())
    }

    /// For an observation with other components than the last.
    #[cold]
    fn set_sensor(&mut self, observed: &[f64]) -> Option<()> {
        let mut sensors = Vec::new();
        for model in self.models {
            sensors.push(Sensor::new(&model.observation, observed, self.transition.size).ok()?);
        }
        self.sensor = Sensor::side_by_side(std::array::from_fn(|lane| &sensors[lane]));
        self.steady = None;
        Some(())
    }

    /// Moves the factors on, and leaves the means in `next`.
    #[inline(always)]
    fn step_fully(&mut self, is_observed: bool) -> Number<ABREAST> {
        let Self { work, belief, next, sensor, .. } = self;
        work.predict(Before { mean: &belief.mean, factors: &belief.factors }, &self.transition);
        let increments = if is_observed { work.condition(sensor) } else { [0.0; ABREAST] };
        let size = work.size();
        next.mean.resize(size, [0.0; ABREAST]);
        next.factors.resize(size * size, [0.0; ABREAST]);
        work.store([u64::MAX; ABREAST], &mut next.mean, &mut next.factors);
        self.sizes = add_sizes(self.sizes, &next.factors);

        let are_alike = are_alike(&next.factors, &belief.factors, size);
        if is_observed && are_alike != [false; ABREAST] {
            // As in a single filter, a covariance that has settled is kept as it was.
            let are_noisy = sensor.are_noisy();
            let have_settled: [bool; ABREAST] =
                std::array::from_fn(|lane| are_alike[lane] && are_noisy[lane]);
            for (new, old) in next.factors.iter_mut().zip(&belief.factors) {
                *new = each(|lane| if have_settled[lane] { old[lane] } else { new[lane] });
            }
            if have_settled == [true; ABREAST] {
                self.steady = Some(Steady::after(work));
            }
        }
        std::mem::swap(&mut belief.factors, &mut next.factors);
        increments
    }
}

#[inline(always)]
fn add_sizes(mut sizes: Number<ABREAST>, numbers: &[Number<ABREAST>]) -> Number<ABREAST> {
    for number in numbers {
        sizes = each(|lane| sizes[lane] + number[lane].abs());
    }
    sizes
}
