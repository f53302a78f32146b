//! Boilerplate that several models share.

/// Implements `Model` from `GaussianTransition` and `GaussianObservation`.
macro_rules! gaussian_model {
    ([$($generics:tt)*] $model:ty, $state:ty, $observation:ty) => {
        impl<$($generics)*> corpuscle_core::Model for $model {
            type State = $state;
            type Observation = $observation;
            type Input = ();

            fn initial(&self, step: Step) -> impl corpuscle_core::distributions::Density<$state> {
                self.gaussian_initial(step)
            }

            #[inline(always)]
            fn transition(
                &self,
                step: Step,
                previous: &$state,
            ) -> impl corpuscle_core::distributions::Density<$state> {
                self.gaussian_transition(step, previous)
            }

            #[inline(always)]
            fn observation(
                &self,
                step: Step,
                state: &$state,
            ) -> impl corpuscle_core::distributions::Density<$observation> {
                self.gaussian_observation(step, state)
            }
        }
    };
}

/// Implements every trait of a model that has `fn scalars(&self, Step) -> Scalars`.
macro_rules! scalar_linear_model {
    ($model:ty, has_fixed_maps: $is_fixed:literal) => {
        const _: () = {
            use std::borrow::Cow;

            use corpuscle_core::distributions::{Gaussian, Normal};
            use corpuscle_core::{
                GaussianObservation, GaussianTransition, LinearMap, LinearModel, LinearObservation,
            };

    gaussian_model!([] $model, f64, f64);

            impl GaussianTransition for $model {
                fn gaussian_initial(&self, step: Step) -> impl Gaussian<f64> {
                    Normal::new(self.scalars(step).initial_mean, self.scalars(step).initial_sd)
                }

                #[inline(always)]
                fn gaussian_transition(&self, step: Step, x: &f64) -> impl Gaussian<f64> {
                    let scalars = self.scalars(step);
                    Normal::new(scalars.slope * x, scalars.step_sd)
                }
            }

            impl GaussianObservation for $model {
                #[inline(always)]
                fn gaussian_observation(&self, step: Step, x: &f64) -> impl Gaussian<f64> {
                    Normal::new(*x, self.scalars(step).noise_sd)
                }
            }

            impl LinearObservation for $model {}

            impl LinearModel for $model {
                type Observation = f64;
                type Input = ();

                fn initial_map(&self, step: Step) -> Result<Cow<'_, LinearMap>> {
                    let scalars = self.scalars(step);
                    LinearMap::scalar(0.0, scalars.initial_mean, scalars.initial_sd.powi(2))
                        .map(Cow::Owned)
                }

                fn transition_map(&self, step: Step) -> Result<Cow<'_, LinearMap>> {
                    let scalars = self.scalars(step);
                    LinearMap::scalar(scalars.slope, 0.0, scalars.step_sd.powi(2)).map(Cow::Owned)
                }

                fn observation_map(&self, step: Step) -> Result<Cow<'_, LinearMap>> {
                    LinearMap::scalar(1.0, 0.0, self.scalars(step).noise_sd.powi(2)).map(Cow::Owned)
                }

                fn has_fixed_maps(&self) -> bool {
                    $is_fixed
                }
            }
        };
    };
}

/// One step of a scalar autoregression seen in noise.
pub(crate) struct Scalars {
    pub initial_mean: f64,
    pub initial_sd: f64,
    pub slope: f64,
    pub step_sd: f64,
    pub noise_sd: f64,
}

/// The standard deviation that an AR(1) settles to.
#[inline(always)]
pub(crate) fn stationary_sd(phi: f64, sigma: f64) -> f64 {
    sigma / ((1.0 - phi) * (1.0 + phi)).sqrt()
}
