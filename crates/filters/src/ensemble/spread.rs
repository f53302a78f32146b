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
const VANISHED: f64 = 1e-20;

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
    /// Of its noise.
    pub variance: f64,
}

/// How the data fitted.
#[derive(Default)]
pub(super) struct Fit {
    pub log_likelihood: f64,
    /// Each datum's squared distance from its prediction, in units of the predicted variance.
    pub misfits: Vec<f64>,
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
                self.means[quantity] -= share * self.means[earlier.quantity];
                let (before, own) = self.anomalies.split_at_mut(quantity * self.members);
                let other = &before[earlier.quantity * self.members..][..self.members];
                add_scaled(own, -share, other);
            }
        }
    }

    /// Takes in independent data, in the order of their quantities.
    pub fn assimilate(
        &mut self,
        data: &[Datum],
        update: Update,
        neighbourhoods: Option<&Neighbourhoods>,
        stream: &mut Stream,
    ) -> Result<Fit> {
        let first_variances: Vec<f64> =
            data.iter().map(|own| self.variance(own.quantity)).collect();
        let mut fit = Fit::default();
        let mut near: Vec<(usize, f64)> = (0..self.means.len()).map(|own| (own, 1.0)).collect();
        for (datum, first_variance) in data.iter().zip(first_variances) {
            let surprise = -self.means[datum.quantity];
            let variance = self.variance(datum.quantity) + datum.variance;
            if !(variance + surprise).is_finite() {
                return Err(Error::NotFinite { step: None, what: "a datum's prediction" });
            }
            if variance <= VANISHED * first_variance {
                // The datum is known already.
                if surprise * surprise > VANISHED * first_variance {
                    return Err(Error::Impossible { step: None });
                }
                continue;
            }
            let misfit = surprise * surprise / variance;
            fit.log_likelihood -= 0.5 * (misfit + ln(variance)) + LN_SQRT_2PI;
            fit.misfits.push(misfit);

            if let Some(neighbourhoods) = neighbourhoods {
                neighbourhoods.list(datum.quantity, &mut near);
            }
            let shifts = self.shifts(*datum, variance, update, stream);
            self.regress(datum.quantity, variance, &shifts, &near);
        }
        Ok(fit)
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

    /// Moves the states and the later data that are near a datum.
    fn regress(&mut self, datum: usize, variance: f64, shifts: &[f64], near: &[(usize, f64)]) {
        let predicted = self.anomalies(datum).to_vec();
        let surprise = -self.means[datum];
        let scale = 1.0 / (variance * (self.members - 1) as f64);
        let Self { members, states, means, anomalies } = self;
        vectorise!(anomalies => {
            for &(quantity, taper) in near {
                if (*states..=datum).contains(&quantity) {
                    continue;
                }
                let own = &mut anomalies[quantity * *members..][..*members];
                let gain = taper * scale * dot(own, &predicted);
                means[quantity] += gain * surprise;
                add_scaled(own, gain, shifts);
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
