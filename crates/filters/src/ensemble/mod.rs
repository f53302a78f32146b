//! The ensemble Kalman filter (Evensen, *The ensemble Kalman filter: theoretical formulation and practical
//! implementation*).

mod localisation;
mod options;
mod rotation;
mod spread;
mod watch;

use corpuscle_core::distributions::{Density, Gaussian};
use corpuscle_core::internal::{
    advance_block, check_dimension, component, same_setting, try_resize,
};
use corpuscle_core::math::{ln, wrap_angle};
use corpuscle_core::{
    BLOCK, Error, GaussianObservation, Particles, Purpose, Resampling, Result, Step, Stream,
    Trigger, Vector,
};
use corpuscle_proposals::Block;
use serde::{Deserialize, Serialize};

use crate::engine::{Engine, Parts, SavedParticles};
use crate::filter::does_not_fit;
use crate::{Filter, Progress, Settings};
pub use localisation::Localisation;
use localisation::Neighbourhoods;
pub use options::{EnsembleOptions, Update};
use spread::{Datum, Fit, SharedState, Spread};
use watch::Watch;

/// A filter for states too many for particles. Its members move by the model's own dynamics, and are then shifted
/// towards the data by linear regression, so no weights can collapse.
///
/// It tends to the Kalman filter on a linear, normal model. On any other it is an approximation, and so is its
/// likelihood. Its memory is in proportion to the states times the members, with no limit on either. Noise that
/// depends on the state is averaged over the members.
#[derive(Clone, Debug)]
pub struct EnsembleKalmanFilter<M: GaussianObservation> {
    model: M,
    options: EnsembleOptions,
    neighbourhoods: Option<Neighbourhoods>,
    saved: SavedEnsemble<M::State>,
}

/// The saved state of an [`EnsembleKalmanFilter`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SavedEnsemble<X> {
    kind: String,
    run: SavedParticles<X>,
    watch: Watch,
}

/// What the members make of one row's data.
struct Predicted {
    /// For the data that are present.
    data: Vec<Datum>,
    /// Their noises' covariance, unless they are independent.
    covariance: Option<Vec<f64>>,
}

impl<M: GaussianObservation> EnsembleKalmanFilter<M> {
    /// Before the first row.
    pub fn new(model: M, options: impl Into<EnsembleOptions>) -> Result<Self> {
        let options = options.into();
        options.check()?;
        let neighbourhoods = options.localisation.as_ref().map(Neighbourhoods::new).transpose()?;
        let settings = Settings::new(options.members).seed(options.seed).trigger(Trigger::Never);
        let run = SavedParticles::new(settings)?;
        let saved = SavedEnsemble { kind: options.label(), run, watch: Watch::default() };
        Ok(Self { model, options, neighbourhoods, saved })
    }

    /// The model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The number of members, and the seed.
    pub fn settings(&self) -> &Settings {
        self.saved.run.settings()
    }

    /// The first row by which the data had lain much farther from the members than their spread allows. The filter
    /// is then too sure of itself, and needs more members, inflation or localisation, or another model.
    pub fn lost_at(&self) -> Option<usize> {
        self.saved.watch.lost_at
    }

    /// The first row at which a state's spread had probably drifted by a fifth, and that state. Chance correlations with
    /// the data shrink it, and inflation swells it. Both add up in a state that gets little noise and little news.
    pub fn drifted(&self) -> Option<(usize, usize)> {
        self.saved.watch.drifted
    }

    /// Whether distant states are tied by a state or a datum that is near everything, or in a model file by a draw that
    /// they share. Localisation cuts those ties, which can leave means and spreads far off with any number of members.
    pub fn cuts_ties(&self) -> bool {
        self.neighbourhoods.as_ref().is_some_and(Neighbourhoods::cuts_ties)
    }

    /// The members moved into this row, and the log of the share that met the model's constraints.
    fn forecast_members(&self, step: Step<'_, M::Input>) -> Result<(Particles<M::State>, f64)> {
        let model = &self.model;
        let blank = || model.blank(step);
        let mutate = |mut block: Block<'_, M::State>| {
            block.advance(model, step);
            block.log_weights.fill(0.0);
            Ok(())
        };
        let advance = |state: &mut M::State, stream: &mut Stream| {
            advance_block(model, step, std::slice::from_mut(state), stream);
        };
        let mut parts = Parts::new(&blank, &mutate, false);
        parts.advance = Some(&advance);
        parts.adapts = model.moves_all_at_once();
        parts.measures_error = false;
        let mut run = self.saved.run.clone();
        let log_share = Engine::default()
            .advance(&mut run, parts)
            .map_err(|error| self.explain(step, error))?;
        let members = run.progress.belief.ok_or(Error::Empty("members"))?;
        if log_share == 0.0 {
            return Ok((members, 0.0));
        }
        let seed = Stream::new(self.options.seed, Purpose::Resample, step.index, 0).seed();
        Ok((members.resample(Resampling::Systematic, self.options.members, seed)?, log_share))
    }

    fn explain(&self, step: Step<'_, M::Input>, error: Error) -> Error {
        let block = match error {
            Error::BadWeight { particle, .. } => particle / BLOCK,
            _ if error.is_numerical() => 0,
            _ => return error,
        };
        let members = block * BLOCK..self.options.members.min((block + 1) * BLOCK);
        let parents = match self.belief() {
            Ok(belief) => belief.states()[members].to_vec(),
            Err(_) => vec![self.model.blank(step); members.len()],
        };
        let stream = Stream::new(self.options.seed, Purpose::Move, step.index, block);
        let mut message = self.model.explain(step, &parents, None, &stream, &error);
        if let Some(message) = message.as_mut().filter(|_| step.index > 0) {
            *message += "\nAn ensemble shifts its members, which may take a state out of its range or off whole numbers.";
        }
        error.explained(message)
    }

    /// Writes each datum's prediction less the datum, member by member. A missing one's are left at 0.
    fn predict(
        &self,
        step: Step<'_, M::Input>,
        members: &[M::State],
        observation: &M::Observation,
        out: &mut [f64],
    ) -> Result<Predicted> {
        let count = members.len();
        let values = observation.components();
        let states = members[0].components().len();
        self.model.check_observation(step, &members[0], observation)?;
        let first = self.model.gaussian_observation(step, &members[0]);
        // Infinite noise says nothing.
        let is_present =
            |k: &usize| !values[*k].is_nan() && first.covariance(*k, *k) != f64::INFINITY;
        let present: Vec<usize> = (0..values.len()).filter(is_present).collect();
        let mut variances = vec![0.0; present.len()];
        let mut covariance = Vec::new();
        if !first.is_independent() {
            check_dimension(present.len())?;
            covariance.resize(present.len() * present.len(), 0.0);
        }
        for (member, state) in members.iter().enumerate() {
            let normal = self.model.gaussian_observation(step, state);
            let residual = normal.residual(observation);
            for (&k, variance) in present.iter().zip(&mut variances) {
                out[k * count + member] = -component(&residual, k);
                *variance += normal.covariance(k, k) / count as f64;
            }
            for (at, entry) in covariance.iter_mut().enumerate() {
                let [row, column] = [at / present.len(), at % present.len()].map(|k| present[k]);
                *entry += normal.covariance(row, column) / count as f64;
            }
            if normal.wrong_size(observation).is_some() {
                return Err(Error::invalid("the observation", "is not of the model's size"));
            }
        }
        let is_off_the_diagonal = |at: usize| !at.is_multiple_of(present.len() + 1);
        let is_correlated = covariance
            .iter()
            .enumerate()
            .any(|(at, entry)| *entry != 0.0 && is_off_the_diagonal(at));
        let datum = |(k, variance): (&usize, f64)| Datum {
            quantity: states + k,
            value: values[*k],
            variance,
        };
        Ok(Predicted {
            data: present.iter().zip(variances).map(datum).collect(),
            covariance: is_correlated.then_some(covariance),
        })
    }

    /// Shifts the members towards the data.
    fn analyse(
        &self,
        step: Step<'_, M::Input>,
        members: Particles<M::State>,
        observation: &M::Observation,
    ) -> Result<(Particles<M::State>, Fit)> {
        let count = self.options.members;
        let states = members.states()[0].components().len();
        let data = observation.components().len();
        let mut values = Vec::new();
        try_resize(&mut values, (states + data).saturating_mul(count), &0.0)?;
        let (of_states, of_data) = values.split_at_mut(states * count);
        let predicted = self.predict(step, members.states(), observation, of_data)?;
        if predicted.data.is_empty() {
            return Ok((members, Fit::default()));
        }
        let shares = members.weights().shares();
        for (k, out) in of_states.chunks_mut(count).enumerate() {
            out.copy_from_slice(&members.values_of(|state| component(state, k), &shares));
        }
        let mut spread = Spread::new(values, count, states);
        let shared = self.shared_states(step, &members.states()[0], observation, &spread)?;
        let fit = self.assimilate(&mut spread, predicted, &shared, step.index)?;

        let angles = members.angles().clone();
        let (mut members, weights) = members.into_parts();
        for k in 0..states {
            let is_angle = angles.include(|state| component(state, k));
            for (member, anomaly) in members.iter_mut().zip(spread.anomalies(k)) {
                let value = spread.means[k] + self.options.inflation * anomaly;
                let own = member.components_mut().get_mut(k).filter(|_| value.is_finite());
                let own = own.ok_or(Error::NotFinite { step: None, what: "a member's state" })?;
                *own = if is_angle { wrap_angle(value) } else { value };
            }
        }
        Ok((Particles::new(members, weights)?.with_angles(angles), fit))
    }

    /// Under localisation, the states that have no place, with the data's slopes in them about one member.
    fn shared_states(
        &self,
        step: Step<'_, M::Input>,
        member: &M::State,
        observation: &M::Observation,
        spread: &Spread,
    ) -> Result<Vec<SharedState>> {
        let Some(neighbourhoods) = &self.neighbourhoods else { return Ok(Vec::new()) };
        neighbourhoods.check_sizes(spread.states, spread.means.len() - spread.states)?;
        let residual =
            |state: &M::State| self.model.gaussian_observation(step, state).residual(observation);
        let mut shared = Vec::new();
        for state in neighbourhoods.shared_states() {
            // Towards the mean, so that it stays among the members.
            let nudge = -spread.anomalies(state)[0];
            let mut nudged = member.clone();
            nudged.components_mut()[state] += nudge;
            let [here, there] = [member, &nudged].map(residual);
            let slopes =
                here.components().iter().zip(there.components()).map(|(a, b)| (a - b) / nudge);
            let slopes = slopes.map(|slope| if slope.is_finite() { slope } else { 0.0 }).collect();
            shared.push(SharedState { state, slopes });
        }
        Ok(shared)
    }

    fn assimilate(
        &self,
        spread: &mut Spread,
        predicted: Predicted,
        shared: &[SharedState],
        row: usize,
    ) -> Result<Fit> {
        let Predicted { mut data, covariance } = predicted;
        let neighbourhoods = self.neighbourhoods.as_ref();
        if let Some(covariance) = covariance {
            if neighbourhoods.is_some() {
                let message = "localisation needs data whose noises are independent";
                return Err(Error::Unsupported(message.into()));
            }
            spread.decorrelate(&mut data, covariance);
        }
        let EnsembleOptions { members, seed, update, .. } = self.options;
        let mut stream = Stream::new(seed, Purpose::Ensemble, row, 0);
        let fit = spread.assimilate(&data, update, (neighbourhoods, shared), &mut stream)?;
        if update == Update::SquareRoot {
            rotation::rotate(spread.of_the_states(), members, &mut stream);
        }
        Ok(fit)
    }
}

/// Each state's; 0 where it overflows.
fn variances<X: Vector>(members: &Particles<X>) -> Vec<f64> {
    let of = |k: usize| members.variance_of(|state| component(state, k)).unwrap_or(0.0);
    (0..members.states()[0].components().len()).map(of).collect()
}

impl<M: GaussianObservation> Filter for EnsembleKalmanFilter<M> {
    type Observation = M::Observation;
    type Input = M::Input;
    type Belief = Particles<M::State>;
    type Saved = SavedEnsemble<M::State>;

    fn update(&mut self, observation: Option<&M::Observation>, input: &M::Input) -> Result<f64> {
        let step = Step::new(self.steps(), input);
        let (members, log_share) = self.forecast_members(step)?;
        let before = variances(&members);
        let (members, mut fit) = match observation {
            Some(observation) => self
                .analyse(step, members, observation)
                .map_err(|error| error.at_step(step.index))?,
            None => (members, Fit::default()),
        };
        let increment = log_share + fit.log_likelihood;
        let after = variances(&members);
        self.saved.run.progress.advance(members, increment)?;
        for loss in &mut fit.chance_losses {
            *loss -= 2.0 * ln(self.options.inflation);
        }
        self.saved.watch.see_misfits(step.index, &fit.misfits);
        self.saved.watch.see_variances(step.index, [before, after], &fit.chance_losses);
        Ok(increment)
    }

    fn progress(&self) -> &Progress<Self::Belief> {
        &self.saved.run.progress
    }

    fn saved(&self) -> &Self::Saved {
        &self.saved
    }

    fn restore(&mut self, saved: Self::Saved) -> Result<()> {
        same_setting("the kind of filter", &saved.kind, &self.saved.kind)?;
        self.saved.run.check_resumes(&saved.run, |_| true)?;
        if !saved.watch.is_sound() {
            return Err(does_not_fit());
        }
        self.saved = saved;
        Ok(())
    }
}
