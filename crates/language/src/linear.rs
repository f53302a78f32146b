//! The maps of a model that is linear and Gaussian.

use std::borrow::Cow;

use corpuscle_core::internal::product;
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{Covariance, Error, LinearMap, LinearModel, Result, Step};

use crate::abilities::Ability;
use crate::affine::{Form, Forms};
use crate::compiled::{Compiled, KeptMap};
use crate::machine::{Moment, Routine};
use crate::model::TextModel;
use crate::paths::Paths;
use crate::row_input::RowInput;

/// A [`LinearMap`] that is not yet checked or factorised.
struct Map {
    matrix: DMatrix<f64>,
    /// One column.
    offset: DMatrix<f64>,
    noise: DMatrix<f64>,
}

impl Map {
    fn of(outputs: &[Form], states: usize, variables: usize) -> Self {
        let mut matrix = DMatrix::zeros(outputs.len(), states);
        // For each normal, the outputs that it reaches.
        let mut loadings = vec![Vec::new(); variables - states];
        for (row, form) in outputs.iter().enumerate() {
            for (&variable, &coefficient) in &form.terms {
                match variable.checked_sub(states) {
                    None => matrix[(row, variable)] = coefficient,
                    Some(normal) => loadings[normal].push((row, coefficient)),
                }
            }
        }
        let mut noise = DMatrix::zeros(outputs.len(), outputs.len());
        for reached in &loadings {
            for &(i, a) in reached {
                for &(j, b) in reached {
                    noise[(i, j)] += a * b;
                }
            }
        }
        let offset =
            DMatrix::from_iterator(outputs.len(), 1, outputs.iter().map(|form| form.constant));
        Self { matrix, offset, noise }
    }

    fn after(&self, first: &Self) -> Self {
        let carried = product(&product(&self.matrix, &first.noise), &self.matrix.transpose());
        Self {
            matrix: product(&self.matrix, &first.matrix),
            offset: product(&self.matrix, &first.offset) + &self.offset,
            noise: (&carried + carried.transpose()) / 2.0 + &self.noise,
        }
    }

    fn finish(self) -> Result<LinearMap> {
        LinearMap::new(self.matrix, Covariance::from_computed(self.noise)?)?
            .with_offset(self.offset.as_slice())
    }
}

impl Compiled {
    fn state_map(&self, routine: &Routine, moment: Moment<'_>) -> Map {
        let Forms { outputs, variables } = Forms::of(self, routine, &moment);
        Map::of(&outputs[..self.states()], self.states(), variables)
    }

    /// From the state at the row before, or at the first row from nothing.
    fn row_map(&self, is_first: bool, row: &RowInput) -> Map {
        let moves = &self.routines.simulated_moves;
        let mut so_far = is_first.then(|| self.state_map(&moves.initial, Moment::start_of(row)));
        for step in 0..row.steps() {
            let next = self.state_map(&moves.step, Moment::step_of(row, step));
            so_far = Some(match so_far {
                Some(so_far) => next.after(&so_far),
                None => next,
            });
        }
        let size = self.states();
        let standing = || Map {
            matrix: DMatrix::identity(size, size),
            offset: DMatrix::zeros(size, 1),
            noise: DMatrix::zeros(size, size),
        };
        let mut map = so_far.unwrap_or_else(standing);
        for state in (0..size).filter(|&state| self.text.outline.accumulates[state]) {
            map.matrix.column_mut(state).fill(0.0);
        }
        map
    }

    fn data_map(&self, observe: &Routine, row: &RowInput) -> Map {
        let Forms { outputs, variables } = Forms::of(self, observe, &Moment::end_of(row, &[]));
        Map::of(&outputs[1..=self.data()], self.states(), variables)
    }
}

impl<X> TextModel<X> {
    /// A map that is not finite comes from a bad value, which a simulation meets too, and can explain.
    fn checked(&self, step: Step<'_, RowInput>, map: Map) -> Result<LinearMap> {
        map.finish().map_err(|_| {
            let zeros = vec![0.0; self.compiled.states()];
            let simulated = Paths::from_states(self, &[&zeros], step.index, 0)
                .and_then(|mut paths| paths.step(step.input));
            simulated.err().unwrap_or(Error::NotFinite {
                step: Some(step.index),
                what: "a coefficient of the model",
            })
        })
    }

    /// The first map that is asked for is kept, and serves again for every row with the same `key`.
    fn kept<'a>(
        &self,
        kept: &'a KeptMap,
        key: Option<(usize, f64)>,
        step: Step<'_, RowInput>,
        make: &dyn Fn() -> Map,
    ) -> Result<Cow<'a, LinearMap>> {
        if let Some((own, map)) = kept.get()
            && Some(*own) == key
        {
            return Ok(Cow::Borrowed(map));
        }
        let map = self.checked(step, make())?;
        if let Some(key) = key {
            kept.get_or_init(|| (key, map.clone()));
        }
        Ok(Cow::Owned(map))
    }
}

impl<X> LinearModel for TextModel<X> {
    type Observation = Vec<f64>;
    type Input = RowInput;

    fn initial_map(&self, step: Step<'_, RowInput>) -> Result<Cow<'_, LinearMap>> {
        self.require(Ability::LinearGaussian)?;
        Ok(Cow::Owned(self.checked(step, self.compiled.row_map(true, step.input))?))
    }

    fn transition_map(&self, step: Step<'_, RowInput>) -> Result<Cow<'_, LinearMap>> {
        self.require(Ability::LinearGaussian)?;
        let model = &*self.compiled;
        let row = step.input;
        let key = model.text.timeless.step.then(|| (row.steps(), row.step_length()));
        self.kept(&model.transition_map, key, step, &|| model.row_map(false, row))
    }

    fn observation_map(&self, step: Step<'_, RowInput>) -> Result<Cow<'_, LinearMap>> {
        self.require(Ability::LinearGaussian)?;
        let model = &*self.compiled;
        let observe = model.routines.simulated_data.as_ref().expect("a linear model can simulate");
        let key = model.text.timeless.observe.then_some((0, 0.0));
        self.kept(&model.observation_map, key, step, &|| model.data_map(observe, step.input))
    }

    fn has_fixed_maps(&self) -> bool {
        let text = &self.compiled.text;
        text.outline.time.is_none() && text.timeless.step && text.timeless.observe
    }
}
