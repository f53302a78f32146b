//! Saying what a model can do.

use std::marker::PhantomData;
use std::sync::Arc;

use corpuscle::models::StartFromData;
use corpuscle::{
    BlockModel, EnsembleKalmanFilter, FiniteOptimal, FiniteState, Fit, ForwardFilter,
    GaussianFilter, GaussianObservation, GaussianTransition, KalmanFilter, LinearModel,
    LinearObservation, Linearised, LookAhead, MixtureKalmanFilter, Model, Moments, Optimal,
    Prediction, Proposal, RegimeModel, Simulator, Step, SufficientStatistics, Unscented, Vector,
    forward_backward, rts,
};

use super::kernels::{Erasable, Specialities, Typed, TypedSums, simulate};
use crate::any_model::AnyModel;
use crate::facts::{Abilities, ExactKind, Facts, Structure};
use crate::methods::{ByState, Extras, VectorMethods};
use crate::rows::{ModelInput, Observation, Row, RowFormat, typed_row};
use crate::shape::Shape;
use crate::state::State;

type X<M> = <M as BlockModel>::State;
type Y<M> = <M as BlockModel>::Observation;
type U<M> = <M as BlockModel>::Input;

/// A model on its way to being an [`AnyModel`]. Each ability is added by a method that compiles
/// only for a model that has it.
pub(crate) struct Recipe<M: Erasable> {
    typed: Typed<M>,
    extras: Extras<M::State>,
    abilities: Abilities,
}

impl<M: Erasable> Recipe<M> {
    /// With the methods that every model has.
    pub fn new(model: M) -> Self
    where
        M: Simulator<State = X<M>, Observation = Y<M>, Input = U<M>>,
    {
        let specialities = Specialities {
            simulate: simulate::<M>,
            predict: Prediction::by_simulation,
            guesses: None,
            optimal: None,
            linearised: None,
            unscented: None,
            exact_filter: None,
            exact_smoother: None,
            gaussian_filter: None,
            ensemble_filter: None,
            mixture_filter: None,
            statistics: None,
            maximise: None,
        };
        Self {
            typed: Typed { model, specialities },
            extras: Extras { vector: None, em: None },
            abilities: Abilities { density: true, path_density: true, ..Abilities::default() },
        }
    }

    pub fn guessed(mut self) -> Self
    where
        M: StartFromData,
    {
        self.abilities.guesses = true;
        self.typed.specialities.guesses = Some(M::starts);
        self
    }

    pub fn continuous(mut self) -> Self
    where
        M::State: Vector,
    {
        self.abilities.continuous = true;
        self.abilities.laplace = true;
        self.abilities.normal_draws = true;
        self.abilities.only_normal_draws = true;
        self.extras.vector = Some(VectorMethods::new());
        self
    }

    pub fn gaussian(mut self) -> Self
    where
        M: GaussianTransition + GaussianObservation,
    {
        self.abilities.gaussian = true;
        self.abilities.ensemble = true;
        let specialities = &mut self.typed.specialities;
        specialities.linearised = Some(&Linearised);
        specialities.unscented = Some(&Unscented);
        specialities.gaussian_filter = Some(|model, unscented| {
            let make = if unscented { GaussianFilter::unscented } else { GaussianFilter::extended };
            Ok(Box::new(make(model)))
        });
        specialities.ensemble_filter =
            Some(|model, options| Ok(Box::new(EnsembleKalmanFilter::new(model, options)?)));
        self.continuous()
    }

    pub fn linear(mut self) -> Self
    where
        M: GaussianTransition + LinearObservation + LinearModel<Observation = Y<M>, Input = U<M>>,
    {
        self.abilities.exact = Some(ExactKind::Linear);
        self.abilities.optimal = true;
        let specialities = &mut self.typed.specialities;
        specialities.optimal = Some(&Optimal);
        specialities.exact_filter = Some(|model| Ok(Box::new(KalmanFilter::new(model))));
        specialities.exact_smoother = Some(|model, rows, shape| {
            Ok(tabulate_normals(&rts(model, &typed_rows::<Y<M>, U<M>>(rows))?, shape))
        });
        self.gaussian()
    }

    pub fn finite(mut self) -> Self
    where
        M: FiniteState + Model<Observation = Y<M>, Input = U<M>>,
        FiniteOptimal: Proposal<M> + LookAhead<M>,
    {
        self.abilities.exact = Some(ExactKind::Finite);
        self.abilities.optimal = true;
        let specialities = &mut self.typed.specialities;
        specialities.optimal = Some(&FiniteOptimal);
        specialities.exact_filter = Some(|model| Ok(Box::new(ForwardFilter::new(model)?)));
        specialities.exact_smoother = Some(|model, rows, shape| {
            let smoothed = forward_backward(model, &typed_rows::<Y<M>, U<M>>(rows))?;
            Ok(smoothed.iter().map(|regimes| shape.of_summaries(&[], regimes)).collect())
        });
        self
    }

    pub fn regimes(mut self) -> Self
    where
        M: RegimeModel<Observation = Y<M>, Input = U<M>>,
    {
        self.abilities.regimes = true;
        self.typed.specialities.mixture_filter = Some(|model, plan| {
            let filter = MixtureKalmanFilter::with_delay(model, plan.settings, plan.delay)?;
            Ok(Box::new(if plan.measures_error { filter } else { filter.without_error() }))
        });
        self
    }

    pub fn with_em(mut self) -> Self
    where
        M: SufficientStatistics,
    {
        self.abilities.em = true;
        self.extras.em = Some(Fit::em);
        let specialities = &mut self.typed.specialities;
        specialities.statistics =
            Some(|model| Box::new(TypedSums(model.statistics(), PhantomData::<M>)));
        specialities.maximise = Some(M::maximise);
        self
    }

    /// The model, with one observed column and a state called `x`, or `x0`, `x1` and so on.
    pub fn finish(self) -> AnyModel {
        let input = ModelInput::from_input(&None);
        let components = self.typed.model.blank(Step::new(0, &input)).reals().len();
        let facts = plain_facts(self.abilities, RowFormat::of::<Y<M>, U<M>>(), components);
        let methods = ByState { model: self.typed.erase(), extras: self.extras };
        AnyModel { methods: Arc::new(methods), facts }
    }
}

fn plain_facts(abilities: Abilities, row_format: RowFormat, components: usize) -> Arc<Facts> {
    let components = match components {
        1 => vec!["x".into()],
        _ => (0..components).map(|k| format!("x{k}")).collect(),
    };
    let structure = Structure { width: Some(1), ..Structure::default() };
    Arc::new(Facts::plain(
        abilities,
        structure,
        row_format,
        Shape { components, ..Shape::default() },
    ))
}

fn typed_rows<Y: Observation, U: ModelInput>(rows: &[Row]) -> Vec<(Option<Y>, U)> {
    rows.iter().map(typed_row).collect()
}

fn tabulate_normals(rows: &[Moments], shape: &Shape) -> Vec<Vec<f64>> {
    rows.iter().map(|moments| shape.of_summaries(&moments.summaries(), &[])).collect()
}
