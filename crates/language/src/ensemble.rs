//! What an ensemble Kalman filter needs of a model: its data's means and spreads, and where things lie.

use corpuscle_core::distributions::{Gaussian, Normal};
use corpuscle_core::{BlockNoise, GaussianObservation, Purpose, Step, Stream, Vector};

use crate::abilities::Ability;
use crate::compiled::Compiled;
use crate::machine::Randomness;
use crate::model::TextModel;
use crate::row_input::RowInput;

/// A draw this many standard deviations out shows the sd in full, however large the mean.
const FAR_OUT: f64 = (1u64 << 60) as f64;

impl Compiled {
    /// Draws the data twice, with no noise and with a known one. A datum that has no distribution in this row gets
    /// an infinite sd.
    fn normal_data(&self, row: &RowInput, state: &[f64]) -> Vec<Normal> {
        let is_normal = self.text.findings.obstacles.to(Ability::NormalObservation).is_none();
        let Some(observe) = self.routines.simulated_data.as_ref().filter(|_| is_normal) else {
            return vec![Normal::new(f64::NAN, f64::NAN); self.data()];
        };
        let twice = [state; 2].into_iter();
        let mut pass = self.pass(row, 2);
        pass.load_for(observe, twice.clone());
        if observe.program.reads.iter().any(|&column| column > self.states()) {
            pass.load_previous(twice, false);
        }
        let normals = [0.0, FAR_OUT].repeat(observe.program.normals);
        let mut unused = Stream::new(0, Purpose::Simulate, 0, 0);
        let mut noise = BlockNoise::new(&normals, 2, &mut unused);
        pass.conclude(observe, &[], Some(&mut Randomness::new(&mut noise, 0)));

        let (data, flags) = observe.program.outputs[1..].split_at(self.data());
        let machine = &pass.machine;
        let normal = |(&datum, &flag)| {
            if machine.at(flag, 0) == 0.0 {
                return Normal::new(0.0, f64::INFINITY);
            }
            let mean = machine.at(datum, 0);
            let sd = (machine.at(datum, 1) - mean) / FAR_OUT;
            Normal::new(mean, if (sd * sd).is_finite() { sd } else { f64::NAN })
        };
        data.iter().zip(flags).map(normal).collect()
    }
}

/// Its means are NaN unless the model has [`Ability::NormalObservation`].
impl<X: Vector> GaussianObservation for TextModel<X> {
    fn gaussian_observation(&self, step: Step<'_, RowInput>, state: &X) -> impl Gaussian<Vec<f64>> {
        self.compiled.normal_data(step.input, state.components())
    }
}
