//! Iterated filtering (Ionides, Nguyen, Atchadé, Stoev and King, *Inference for dynamic and latent
//! variable models via iterated, perturbed Bayes maps*).

mod ascent;
mod schedule;
mod singly;
mod swarm;

use corpuscle_core::internal::{Varied, check_particles, inside_pool};
use corpuscle_core::{BlockModel, Error, Parameter, Parametric, Range, Result, Step};

use crate::free::{Free, owned};
use crate::likelihood::Data;
use crate::lookout::Stop;
pub(crate) use ascent::{Ascent, Iterated};
use schedule::Settings;
use singly::Singly;
use swarm::Pass;

/// Iterated filtering (IF2), for [`Fit::iterated`](crate::Fit::iterated), with what it would otherwise choose itself.
///
/// Every particle carries its own parameters, which take a small random step before each row and are
/// resampled with its state. It needs no smooth likelihood, its cost hardly grows with the number of
/// parameters, and it climbs through rows that no particle can explain.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct IteratedOptions {
    settings: Settings,
    steps: Vec<(String, f64)>,
    initial: Vec<String>,
}

impl IteratedOptions {
    /// The most particles that it would choose by itself.
    #[doc(hidden)]
    pub fn most_particles(&self) -> usize {
        if self.settings.stands_alone {
            schedule::MOST_PARTICLES
        } else {
            schedule::FIRST_PARTICLES
        }
    }

    /// Fixes the number of particles.
    pub fn particles(mut self, particles: usize) -> Self {
        self.settings.particles = Some(particles);
        self
    }

    /// Fixes the number of passes through the rows.
    pub fn passes(mut self, passes: usize) -> Self {
        self.settings.passes = Some(passes);
        self
    }

    /// Sets the standard deviation of a parameter's first steps, on its log or logit scale if it has bounds.
    pub fn step(mut self, name: &str, sd: f64) -> Self {
        self.steps.push((name.to_owned(), sd));
        self
    }

    /// Multiplies all steps by this factor in every 50 passes, and changes them in no other way.
    pub fn cooling(mut self, factor: f64) -> Self {
        self.settings.cooling = Some(factor);
        self
    }

    /// Names parameters of the initial state, which take one step a pass. A model file's are found from its text.
    pub fn initial(mut self, names: &[impl AsRef<str>]) -> Self {
        self.initial.extend(owned(names));
        self
    }

    /// Ends with the passes, which are then more. The result has no standard errors, and is never called converged.
    pub fn without_polish(mut self) -> Self {
        self.settings.stands_alone = true;
        self
    }

    fn check(&self) -> Result<()> {
        check_particles(self.settings.particles.unwrap_or(1))?;
        if self.settings.passes == Some(0) {
            return Err(Error::Empty("passes"));
        }
        let factors = Range::between((0.0, false), (1.0, true));
        factors.check("the cooling", self.settings.cooling.unwrap_or(1.0))
    }

    /// Any step that was given, for each free parameter.
    fn steps_of(&self, free: &Free) -> Result<Vec<Option<f64>>> {
        let mut steps = vec![None; free.parameters.len()];
        for (name, sd) in &self.steps {
            Range::POSITIVE.check(&format!("the step of {name}"), *sd)?;
            Range::REAL.check(&format!("the squared step of {name}"), sd * sd)?;
            let index = Parameter::find(&free.parameters, name)?;
            if !free.indices.contains(&index) {
                return Err(Error::invalid(
                    format!("the step of {name}"),
                    "is of no use, as that parameter is fixed",
                ));
            }
            steps[index] = Some(*sd);
        }
        Ok(free.indices.iter().map(|&index| steps[index]).collect())
    }

    /// Whether each free parameter was named as an initial one, or is known to be.
    fn initial_of(&self, free: &Free, is_known: &dyn Fn(usize) -> bool) -> Result<Vec<bool>> {
        let mut named = Vec::new();
        for name in &self.initial {
            named.push(Parameter::find(&free.parameters, name)?);
        }
        Ok(free.indices.iter().map(|&index| named.contains(&index) || is_known(index)).collect())
    }

    /// Takes the model's type out.
    pub(crate) fn over<'a, M: BlockModel + Parametric>(
        &self,
        model: &'a M,
        free: &'a Free,
        data: &'a Data<M>,
        stop: Stop<'a>,
    ) -> Result<Iterated<'a>> {
        self.check()?;
        let vectorised = model.varied(&free.indices).filter(|_| free.is_plain());
        let varied: Box<dyn Varied<_, _, _> + 'a> =
            vectorised.unwrap_or_else(|| Box::new(Singly { template: model, free }));
        let are_initial = self.initial_of(free, &|index| varied.acts_only_at_the_start(index))?;
        let blank = model.blank(Step::new(0, &data[0].1));
        let filter = move |swarm: &mut Vec<f64>, pass: &Pass<'_>| {
            inside_pool(|| swarm::filter(swarm, &*varied, &blank, data, pass, stop))
        };
        Ok(Iterated {
            settings: self.settings,
            steps: self.steps_of(free)?,
            are_initial,
            rows: data.len(),
            filter: Box::new(filter),
        })
    }
}
