//! An ensemble as a table, and what the data do to it.
//!
//! The data are taken one at a time (Whitaker and Hamill, *Ensemble data assimilation without perturbed
//! observations*). Each is then a regression on one number, so no matrix is formed or inverted.

use corpuscle_core::internal::{cholesky, dot, sum};
use corpuscle_core::math::{LN_SQRT_2PI, ln};
use corpuscle_core::{Error, Result, Stream, vectorise};

use super::localisation::Neighbourhoods;
use super::options::Update;

/// A variance that has shrunk by this factor is only rounding.
const VANISHED: f64 = 1e-24;
/// So is this share of a value.
const ROUNDING: f64 = 1e-13;

/// Some quantities in every member: the states, and then each datum's prediction less the datum.
pub(super) struct Spread {
    members: usize,
    pub states: usize,
    pub means: Vec<f64>,
    /// Quantity by quantity, each member's distance from the mean.
    anomalies: Vec<f64>,
}

/// A datum that is present.
#[derive(Clone, Copy)]
pub(super) struct Datum {
    /// Its number among the quantities.
    pub quantity: usize,
    pub value: f64,
    /// Of its noise.
    pub variance: f64,
}

/// How the data fitted.
#[derive(Default)]
pub(super) struct Fit {
    pub log_likelihood: f64,
    /// Each datum's squared distance from its prediction, in units of the predicted variance.
    pub misfits: Vec<f64>,
    /// For each state, about the share of its variance that chance correlations have taken. Empty in a gap.
    pub chance_losses: Vec<f64>,
}

/// A state that is near everything, under localisation.
pub(super) struct SharedState {
    pub state: usize,
    /// Of each datum's prediction, in this state.
    pub slopes: Vec<f64>,
}

impl Spread {
    /// From each quantity's value in each member.
    pub fn new(mut values: Vec<f64>, members: usize, states: usize) -> Self {
        let means = values.chunks_mut(members).map(centre).collect();
        Self { members, states, means, anomalies: values }
    }

    pub fn anomalies(&self, quantity: usize) -> &[f64] {
        &self.anomalies[quantity * self.members..][..self.members]
    }

    pub fn of_the_states(&mut self) -> &mut [f64] {
        &mut self.anomalies[..self.states * self.members]
    }

    fn variance(&self, quantity: usize) -> f64 {
        let anomalies = self.anomalies(quantity);
        vectorise!(dot(anomalies, anomalies)) / (self.members - 1) as f64
    }

    /// Takes from each datum what the noise of the earlier ones says of its own, which leaves them independent.
    /// `covariance` is their noises', by rows.
    pub fn decorrelate(&mut self, data: &mut [Datum], mut covariance: Vec<f64>) {
        let size = data.len();
        cholesky(&mut covariance, size);
        for row in 0..size {
            let quantity = data[row].quantity;
            data[row].variance = covariance[row * size + row] * covariance[row * size + row];
            for (column, earlier) in data[..row].iter().enumerate() {
                let pivot = covariance[column * size + column];
                let share = if pivot > 0.0 { covariance[row * size + column] / pivot } else { 0.0 };
                self.add_earlier(quantity, -share, earlier.quantity);
            }
        }
    }

    /// Takes in independent data.
    pub fn assimilate(
        &mut self,
        data: &[Datum],
        update: Update,
        (neighbourhoods, shared): (Option<&Neighbourhoods>, &[SharedState]),
        stream: &mut Stream,
    ) -> Result<Fit> {
        let first_variances: Vec<f64> =
            data.iter().map(|own| self.variance(own.quantity)).collect();
        let mut order: Vec<(&Datum, f64)> = data.iter().zip(first_variances).collect();
        // A datum that reads distant states would not follow their tapered shifts, so it goes before any are made.
        order.sort_by_key(|(datum, _)| {
            neighbourhoods.is_some_and(|all| all.is_placed(datum.quantity))
        });
        // A shared state's shift reaches every prediction in full, so its part in each is kept out until its turn.
        for datum in data {
            self.add_shared(datum.quantity, shared, -1.0);
        }
        let mut fit = Fit { chance_losses: vec![0.0; self.states], ..Fit::default() };
        let mut near: Vec<(usize, f64)> = (0..self.means.len()).map(|own| (own, 1.0)).collect();
        let mut is_taken = vec![false; self.means.len()];
        for (datum, first_variance) in order {
            is_taken[datum.quantity] = true;
            self.add_shared(datum.quantity, shared, 1.0);
            let Some(variance) = self.predicted_variance(datum, first_variance)? else { continue };
            let misfit = self.means[datum.quantity] * self.means[datum.quantity] / variance;
            fit.log_likelihood -= 0.5 * (misfit + ln(variance)) + LN_SQRT_2PI;
            fit.misfits.push(misfit);

            if let Some(neighbourhoods) = neighbourhoods {
                neighbourhoods.list(datum.quantity, &mut near);
            }
            near.retain(|(quantity, _)| !is_taken[*quantity]);
            let chance_loss = (1.0 - datum.variance / variance) / (self.members - 1) as f64;
            for (state, taper) in near.iter().filter(|(quantity, _)| *quantity < self.states) {
                fit.chance_losses[*state] += taper * chance_loss;
            }
            let shifts = self.shifts(*datum, variance, update, stream);
            self.regress(*datum, variance, &shifts, &near);
        }
        Ok(fit)
    }

    fn add_shared(&mut self, quantity: usize, shared: &[SharedState], sign: f64) {
        for SharedState { state, slopes } in shared {
            self.add_earlier(quantity, sign * slopes[quantity - self.states], *state);
        }
    }

    /// Adds a multiple of one quantity to a later one.
    fn add_earlier(&mut self, quantity: usize, factor: f64, earlier: usize) {
        self.means[quantity] += factor * self.means[earlier];
        let (before, own) = self.anomalies.split_at_mut(quantity * self.members);
        add_scaled(own, factor, &before[earlier * self.members..][..self.members]);
    }

    /// `None` if the datum is known already.
    fn predicted_variance(&self, datum: &Datum, first_variance: f64) -> Result<Option<f64>> {
        let surprise = self.means[datum.quantity];
        let variance = self.variance(datum.quantity) + datum.variance;
        if !(variance + surprise).is_finite() {
            return Err(Error::NotFinite { step: None, what: "a datum's prediction" });
        }
        if datum.variance > 0.0 && datum.variance < VANISHED * variance {
            let reason = "spread too far beside a datum's noise to be shifted without losing every digit; \
                          give the state a less vague start";
            return Err(Error::invalid("the members", reason));
        }
        let rounding = VANISHED * first_variance + ROUNDING * datum.value * ROUNDING * datum.value;
        if datum.variance > 0.0 || variance > rounding {
            return Ok(Some(variance));
        }
        if surprise * surprise > rounding {
            let message = "a datum without noise differs from what every member predicts; check it, \
                           or use more members than there are such data, or localisation";
            return Err(Error::Impossible { step: None }.explained(Some(message.into())));
        }
        Ok(None)
    }

    /// What each member's anomalies move by, for a gain of 1.
    fn shifts(&self, datum: Datum, variance: f64, update: Update, stream: &mut Stream) -> Vec<f64> {
        let mut shifts = vec![0.0; self.members];
        let mut pull = 1.0;
        if update == Update::Perturbed {
            stream.fill_normal(&mut shifts);
            centre(&mut shifts);
            shifts.iter_mut().for_each(|shift| *shift *= datum.variance.sqrt());
        } else {
            // With no noise added, a weaker pull leaves the right variance.
            pull /= 1.0 + (datum.variance / variance).sqrt();
        }
        add_scaled(&mut shifts, -pull, self.anomalies(datum.quantity));
        shifts
    }

    /// Moves the quantities that are near a datum.
    fn regress(&mut self, datum: Datum, variance: f64, shifts: &[f64], near: &[(usize, f64)]) {
        let predicted = self.anomalies(datum.quantity).to_vec();
        let surprise = -self.means[datum.quantity];
        let scale = 1.0 / (variance * (self.members - 1) as f64);
        let Self { members, means, anomalies, .. } = self;
        vectorise!(anomalies => {
            for &(quantity, taper) in near {
                let own = &mut anomalies[quantity * *members..][..*members];
                let gain = taper * scale * dot(own, &predicted);
                let rounding = if datum.variance == 0.0 { VANISHED * dot(own, own) } else { 0.0 };
                means[quantity] += gain * surprise;
                add_scaled(own, gain, shifts);
                // What a datum without noise has fixed must not keep rounding for a spread.
                if rounding > 0.0 && dot(own, own) < rounding {
                    own.fill(0.0);
                }
            }
        });
    }
}

/// Takes the mean out, and returns it.
fn centre(values: &mut [f64]) -> f64 {
    // From one of them, so that a large offset costs no digits and equal values leave exactly nothing.
    let origin = values[0];
    values.iter_mut().for_each(|value| *value -= origin);
    let shift = sum(values) / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= shift);
    origin + shift
}

#[inline(always)]
pub(super) fn add_scaled(out: &mut [f64], factor: f64, terms: &[f64]) {
    for (out, term) in out.iter_mut().zip(terms) {
        *out += factor * term;
    }
}
