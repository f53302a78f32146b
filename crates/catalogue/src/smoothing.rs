//! Smoothing a whole series with particles.

use corpuscle::internal::Kinship;
use corpuscle::{
    AncestryTree, Backward, CollapseCheck, Estimate, Generation, History, LaterErrors, Marginal,
    ParticleFilter, Particles, Result, backward_reweighting_with, backward_simulation_with,
};

use crate::accuracy::{Assessed, Relations, Support, errors, worths};
use crate::erased::{Erased, lacking};
use crate::plans::{ParticleSmoother, Stop};
use crate::rows::{Input, Observed, Row};
use crate::shape::Shape;
use crate::state::State;
use crate::streaming::StepHealth;

/// A smoother, and what may end it early.
#[derive(Clone, Copy)]
#[expect(missing_debug_implementations, reason = "it holds a closure")]
pub struct SmoothingPlan<'a> {
    /// The method.
    pub smoother: ParticleSmoother,
    /// In bytes, for the particles that are kept.
    pub memory_limit: u64,
    /// It is asked within rows that can take seconds.
    pub stop: &'a Stop<'a>,
}

/// Follows a smoother. An error from it stops the run.
pub trait SmoothingObserver: Send {
    /// Whether it wants to hear of [`predicted`](Self::predicted) rows.
    fn wants_predictions(&self) -> bool;

    /// For a model file, the prediction of the row that is filtered next.
    fn predicted(&mut self, prediction: Result<Vec<f64>>);

    /// The next row has been filtered.
    fn filtered(&mut self, belief: Vec<f64>, health: StepHealth) -> Result<()>;

    /// The backward pass has gone one row further.
    fn smoothed(&mut self) -> Result<()>;
}

/// One row, given all the rows.
#[derive(Debug)]
pub struct SmoothedRow {
    /// The belief.
    pub belief: Vec<f64>,
    /// The error of each mean and probability.
    pub errors: Vec<f64>,
    /// What it rests on.
    pub support: Support,
}

/// What a particle smoother found.
#[derive(Debug)]
pub struct SmoothedRows {
    /// The rows.
    pub rows: Vec<SmoothedRow>,
    /// The filter's log-likelihood.
    pub log_likelihood: Estimate,
    /// How the filter's particles held up.
    pub check: CollapseCheck,
    /// The rows at which backward simulation disagreed with two filters, from the last to the first.
    pub disputed: Vec<usize>,
}

/// [`corpuscle::two_filter_with`], which only some states have.
pub(crate) type TwoFilter<X> = fn(
    &Erased<X>,
    &History<X, Observed, Input>,
    &mut dyn FnMut(Marginal<X>) -> Result<()>,
) -> Result<()>;

pub(crate) fn smooth<X: State>(
    mut filter: ParticleFilter<Erased<X>>,
    SmoothingPlan { smoother, memory_limit, stop }: SmoothingPlan<'_>,
    two_filter: Option<TwoFilter<X>>,
    shape: &Shape,
    rows: &[Row],
    observer: &mut dyn SmoothingObserver,
) -> Result<SmoothedRows> {
    let mut check = CollapseCheck::new();
    let settings = *filter.settings();
    let mut at_the_row = shape.clone();
    let show = |generation: &Generation<'_, Erased<X>>| {
        let step = generation.step;
        at_the_row.move_to(step.index, step.input);
        let shape = &at_the_row;
        if observer.wants_predictions() {
            let predictions = generation.model.predict(step, &settings, generation.previous);
            observer.predicted(
                predictions.and_then(|own| Shape::of_predictions(&shape.with_angles(own))),
            );
        }
        let particles = generation.particles;
        let weights = particles.weights();
        check.look(step.index, weights, generation.left_behind(), &|| {
            Ok(worths(&Relations::of(&generation.kinship()).of_means(particles, shape)?))
        })?;
        let health = StepHealth {
            increment: generation.log_likelihood_increment,
            weights: Some((weights.ess(), weights.count())),
        };
        observer.filtered(shape.of_particles(particles)?, health)
    };

    let mut table = Backwards::new(shape, rows);
    let mut disputed = Vec::new();
    if smoother == ParticleSmoother::Ancestry {
        let mut observers = (AncestryTree::with_limit(memory_limit), show);
        filter.run_with(rows, &mut observers)?;
        for ancestors in observers.0.marginals()?.iter().rev() {
            table.add(ancestors, &Kinship::default(), true)?;
            observer.smoothed()?;
        }
    } else {
        let mut observers = (History::with_limit(memory_limit), show);
        filter.run_with(rows, &mut observers)?;
        let history = observers.0;
        let model = filter.model();
        let after_row = &mut || observer.smoothed();
        if smoother == ParticleSmoother::TwoFilter {
            // Its errors hold the later rows' already.
            table.later.clear();
            two_filter.ok_or_else(lacking)?(model, &history, &mut |marginal| {
                table.add(marginal.particles(), marginal.kinship(), false)?;
                if marginal.is_disputed() {
                    disputed.push(rows.len() - table.rows.len());
                }
                after_row()
            })?;
        } else if smoother == ParticleSmoother::Reweight {
            let smoothed = backward_reweighting_with(model, &history, after_row, stop)?;
            for (row, particles) in smoothed.iter().enumerate().rev() {
                table.add(particles, history.kinship(row)?, false)?;
            }
        } else {
            let count = filter.settings().particles;
            let paths =
                backward_simulation_with(model, &history, count, Backward::default(), after_row)?;
            for row in (0..rows.len()).rev() {
                let particles = paths.reweighted(&history, row)?;
                table.add(&particles, history.kinship(row)?, true)?;
            }
        }
    }
    table.rows.reverse();
    let log_likelihood = filter.log_likelihood_estimate()?;
    Ok(SmoothedRows { rows: table.rows, log_likelihood, check, disputed })
}

/// The smoothed rows, gathered from the last to the first.
struct Backwards<'a> {
    shape: Shape,
    data: &'a [Row],
    rows: Vec<SmoothedRow>,
    later: Vec<LaterErrors>,
}

impl<'a> Backwards<'a> {
    fn new(shape: &Shape, data: &'a [Row]) -> Self {
        let later = vec![LaterErrors::default(); shape.error_columns().len()];
        Self { shape: shape.clone(), data, rows: Vec::new(), later }
    }

    #[inline(never)]
    fn add<X: State>(
        &mut self,
        particles: &Particles<X>,
        kinship: &Kinship,
        has_paths: bool,
    ) -> Result<()> {
        let index = self.data.len() - 1 - self.rows.len();
        self.shape.move_to(index, &self.data[index].1);
        let relations = Relations::of(kinship);
        let Assessed { belief, accuracies } = relations.assess(particles, &self.shape)?;
        let (distinct, effective) = relations.count(particles.weights());
        let means = &accuracies[..self.shape.components.len()];
        let mut errors = errors(&accuracies);
        for ((error, later), own) in errors.iter_mut().zip(&mut self.later).zip(&accuracies) {
            *error = later.add_to(own.error, own.worth);
        }
        self.rows.push(SmoothedRow {
            belief,
            errors,
            support: Support::new(has_paths.then_some(distinct), effective, means),
        });
        Ok(())
    }
}
