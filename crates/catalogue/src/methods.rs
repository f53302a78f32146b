//! The library's filters, smoothers and estimators on an [`Erased`] model.
//!
//! All of this is compiled once for each kind of state, so decisions belong in the commands.

use std::sync::Arc;

use corpuscle::internal::state_bytes;
use corpuscle::{
    FilterBuilder, Fit, Fitted, Iterate, Journal, Laplace, Likelihood, Lookout, Parametric,
    ParticleGibbs, Pmmh, PointPrediction, Profile, RecursiveFit, RecursiveOptions, Result,
    Settings, Smc2, Vector, two_filter_with,
};

use crate::any_model::Methods;
use crate::erased::{Erased, Stateless, Steered, lacking};
use crate::plans::{
    FilterPlan, FitPlan, LikelihoodPlan, MixturePlan, ProposalPlan, SamplePlan, Sampler, Stop,
};
use crate::rows::{Input, Observed, Row};
use crate::sampling::Sampled;
use crate::shape::Shape;
use crate::smoothing::{SmoothedRows, SmoothingObserver, SmoothingPlan, TwoFilter, smooth};
use crate::state::State;
use crate::streaming::{Lagged, Recursive, Stepper, StreamingRun};

type Builder<X> = FilterBuilder<Erased<X>>;
type AddParts<X> = fn(Builder<X>, &FilterPlan) -> Builder<X>;
type AddFilter<X> = fn(Likelihood<Erased<X>>, Builder<X>) -> Likelihood<Erased<X>>;
type UseEm<X> = fn(Fit<Erased<X>>) -> Fit<Erased<X>>;

/// Code that only some models need, as pointers, so that it is compiled only for their states.
#[derive(Clone)]
pub(crate) struct Extras<X: State> {
    /// For a state that is a vector.
    pub vector: Option<VectorMethods<X>>,
    /// [`Fit::em`], for a model with sufficient statistics.
    pub em: Option<UseEm<X>>,
}

#[derive(Clone)]
pub(crate) struct VectorMethods<X: State> {
    add_parts: AddParts<X>,
    or_quasi_random: AddFilter<X>,
    two_filter: TwoFilter<X>,
}

impl<X: State + Vector> VectorMethods<X> {
    pub fn new() -> Self {
        Self {
            add_parts: add_vector_parts,
            or_quasi_random: Likelihood::or_quasi_random,
            two_filter: two_filter_with,
        }
    }
}

/// Adds the plan's adaptive proposal, its quasi-random draws and its jitter, if it has them.
fn add_vector_parts<X: State + Vector>(builder: Builder<X>, plan: &FilterPlan) -> Builder<X> {
    let mut builder = match plan.proposal {
        ProposalPlan::Pmc(pmc) => builder.proposal(pmc),
        ProposalPlan::Ais(ais) => builder.proposal(ais),
        _ => builder,
    };
    if plan.quasi_random {
        builder = builder.quasi_random();
    }
    match plan.jitter {
        Some(bandwidth) => builder.jitter(bandwidth),
        None => builder,
    }
}

pub(crate) struct ByState<X: State> {
    pub model: Erased<X>,
    pub extras: Extras<X>,
}

impl<X: State> ByState<X> {
    fn vector_methods(&self) -> Result<&VectorMethods<X>> {
        self.extras.vector.as_ref().ok_or_else(lacking)
    }

    fn builder(&self, plan: &FilterPlan) -> Result<Builder<X>> {
        let mut builder = FilterBuilder::new(plan.settings);
        if plan.sorted {
            builder = Likelihood::smoothed(builder).trigger(plan.settings.trigger);
        }
        match plan.proposal {
            ProposalPlan::Laplace => {
                builder = builder.proposal(Laplace);
                if plan.auxiliary {
                    builder = builder.look_ahead(Laplace);
                }
            }
            ProposalPlan::Steered(steering) => {
                let steered = Steered::new(&self.model, steering)?;
                builder = builder.proposal(steered.clone());
                if plan.auxiliary {
                    builder = builder.look_ahead(steered);
                }
            }
            _ if plan.auxiliary => builder = builder.look_ahead(PointPrediction),
            _ => {}
        }
        let adapts = matches!(plan.proposal, ProposalPlan::Pmc(_) | ProposalPlan::Ais(_));
        if adapts || plan.jitter.is_some() || plan.quasi_random {
            builder = (self.vector_methods()?.add_parts)(builder, plan);
        }
        Ok(builder)
    }

    fn likelihood(
        &self,
        plan: &LikelihoodPlan,
        journal: Option<&Journal>,
    ) -> Result<Likelihood<Erased<X>>> {
        let (mut likelihood, particles) = match *plan {
            LikelihoodPlan::Exact => {
                let run = |model: Erased<X>, rows: &[Row], _, _, lookout: &mut Lookout<'_>| {
                    model.0.exact_filter()?.run_all(rows, lookout)
                };
                let maps = |model: &Erased<X>, inputs: [&Input; 2]| {
                    model.0.exact_filter().ok()?.fixed_maps(inputs)
                };
                (Likelihood::stoppable(run, true).abreast(maps, Observed::components), None)
            }
            LikelihoodPlan::Mixture { particles } => {
                let run =
                    |model: Erased<X>, rows: &[Row], particles, seed, lookout: &mut Lookout<'_>| {
                        let settings = Settings::new(particles).seed(seed);
                        let plan = MixturePlan { settings, delay: 0, measures_error: false };
                        model.0.mixture_filter(plan)?.run_all(rows, lookout)
                    };
                (Likelihood::stoppable(run, false), particles)
            }
            LikelihoodPlan::Filter { plan, particles, may_use_laplace, may_be_quasi_random } => {
                let make = if may_use_laplace { Likelihood::best_of } else { Likelihood::filter };
                let mut likelihood = make(self.builder(&plan)?);
                if may_be_quasi_random {
                    let add = self.vector_methods()?.or_quasi_random;
                    likelihood = add(likelihood, self.builder(&plan)?);
                }
                (likelihood, particles)
            }
        };
        if let Some(journal) = journal {
            likelihood = likelihood.journal(journal);
        }
        Ok(match particles {
            Some(particles) => likelihood.particles(particles),
            None => likelihood.automatic_particles(),
        })
    }

    fn planned_fit(&self, plan: &FitPlan) -> Result<Fit<Erased<X>>> {
        let likelihood = self.likelihood(&plan.likelihood, plan.journal.as_ref())?;
        let mut fit = Fit::new(self.model.clone())
            .fix(&plan.fixed)
            .likelihood(likelihood.affording(plan.affordable).role(plan.role.clone()))
            .seed(plan.seed);
        for values in &plan.other_starts {
            fit = fit.starts([self.model.with_values(values)?]);
        }
        for values in &plan.fallbacks {
            fit = fit.fallbacks([self.model.with_values(values)?]);
        }
        if let Some(scatter) = &plan.scatter {
            fit = fit.scatter(scatter.clone());
        }
        if let Some(options) = &plan.iterated {
            fit = fit.iterated(options.clone());
        }
        if let Some(method) = plan.method {
            fit = fit.method(method);
        }
        if plan.em {
            let use_em = self.extras.em.ok_or_else(lacking)?;
            fit = use_em(fit);
        }
        Ok(fit)
    }
}

impl<X: State> Methods for ByState<X> {
    fn stateless(&self) -> &dyn Stateless {
        &*self.model.0
    }

    fn with_values(&self, values: &[f64]) -> Result<Arc<dyn Methods>> {
        Ok(Arc::new(Self { model: self.model.with_values(values)?, extras: self.extras.clone() }))
    }

    fn state_bytes(&self) -> usize {
        state_bytes(&self.model, &None)
    }

    fn particle_filter(&self, plan: &FilterPlan) -> Result<Box<dyn Stepper>> {
        Ok(Box::new(self.builder(plan)?.build(self.model.clone())?))
    }

    fn fixed_lag(
        &self,
        plan: &FilterPlan,
        shape: Shape,
        lag: usize,
        most_rows: Option<usize>,
    ) -> Result<Box<dyn StreamingRun>> {
        let filter = self.builder(plan)?.build(self.model.clone())?;
        Ok(Box::new(Lagged::new(filter, shape, lag, most_rows)))
    }

    fn recursive_fit(
        &self,
        plan: &FilterPlan,
        options: RecursiveOptions,
    ) -> Result<Box<dyn StreamingRun>> {
        let fit = RecursiveFit::new(self.model.clone(), self.builder(plan)?, options)?;
        Ok(Box::new(Recursive::new(fit)))
    }

    fn smooth(
        &self,
        plan: &FilterPlan,
        smoothing: SmoothingPlan<'_>,
        shape: &Shape,
        rows: &[Row],
        observer: &mut dyn SmoothingObserver,
    ) -> Result<SmoothedRows> {
        let filter = self.builder(plan)?.build(self.model.clone())?;
        let two_filter = self.extras.vector.as_ref().map(|methods| methods.two_filter);
        smooth(filter, smoothing, two_filter, shape, rows, observer)
    }

    fn fit(
        &self,
        plan: &FitPlan,
        rows: &[Row],
        observer: &mut dyn FnMut(Iterate),
        stop: &Stop<'_>,
    ) -> Result<(Fitted<Vec<f64>>, Option<Profile>)> {
        let fit = self.planned_fit(plan)?.best_so_far();
        let (fitted, profile) = match &plan.profile {
            Some(options) => {
                let (fitted, profile) = fit.profile_until(rows, options, observer, stop)?;
                (fitted, Some(profile))
            }
            None => (fit.run_until(rows, observer, stop)?, None),
        };
        let values = fitted.model.values();
        Ok((fitted.with_model(values), profile))
    }

    fn sample(
        &self,
        plan: &SamplePlan,
        shape: &Shape,
        rows: &[Row],
        tick: &(dyn Fn() + Sync),
        stop: &Stop<'_>,
    ) -> Result<Sampled> {
        let mut sampler = Pmmh::new(self.model.clone(), plan.iterations)
            .fix(&plan.fixed)
            .warm_up(plan.warm_up)
            .chains(plan.chains)
            .draws_so_far()
            // The caller has checked the memory.
            .memory_limit(u64::MAX)
            .seed(plan.seed);
        if let Some(likelihood) = &plan.likelihood {
            let likelihood = self.likelihood(likelihood, plan.journal.as_ref())?;
            sampler =
                sampler.likelihood(likelihood.affording(plan.affordable).role(plan.role.clone()));
        }
        if let Some(fit) = &plan.first_fit {
            sampler = sampler.after(self.planned_fit(fit)?);
        }
        if plan.has_every_move {
            sampler = sampler.on_several_scales().leaping();
        }
        if plan.may_correlate {
            sampler = sampler.correlated();
        }
        if let Some((values, scale)) = &plan.typical {
            sampler = sampler.typical(&self.model.with_values(values)?, *scale);
        }
        for (name, range) in &plan.ranges {
            sampler = sampler.within(name, *range);
        }
        for (name, prior) in &plan.priors {
            let prior = prior.clone();
            sampler = sampler.log_prior(name, move |value| prior(value));
        }
        match plan.sampler {
            Sampler::Pmmh => Ok(sampler.run_until(rows, tick, stop)?.into()),
            Sampler::Gibbs { particles, keeps_paths } => {
                let mut gibbs = ParticleGibbs::instead_of(sampler.memory_limit(plan.memory_limit));
                if let Some(particles) = particles {
                    gibbs = gibbs.particles(particles);
                }
                if keeps_paths {
                    gibbs = gibbs.with_paths();
                }
                let joint = gibbs.run_until(rows, tick, stop)?;
                let paths = joint.paths.into_iter().flatten().map(|path| shape.of_path(&path));
                Ok(Sampled { paths: paths.collect(), ..joint.posterior.into() })
            }
            Sampler::Smc2(filter) => {
                let smc2 = Smc2::instead_of(sampler.memory_limit(plan.memory_limit));
                let found = smc2.filter(self.builder(&filter)?).run_until(rows, tick, stop)?;
                let log_evidence = Some(found.log_evidence);
                Ok(Sampled { log_evidence, rows: found.rows, ..found.posterior.into() })
            }
        }
    }
}
