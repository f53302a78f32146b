//! The methods that a model's abilities open, in the order that users see them.

use std::fmt::Display;

use corpuscle_catalogue::{Abilities, ExactKind};
use corpuscle_language::Ability;

use crate::failure::{Failure, Result};
use crate::models::Template;
use crate::names::{FilterMethod, FitMethod, ProposalName, SampleMethod, SmoothMethod};
use crate::text::listed;

/// The best first.
pub(crate) fn proposals(abilities: Abilities) -> Vec<ProposalName> {
    let mut proposals = Vec::new();
    if abilities.optimal {
        proposals.push(ProposalName::Optimal);
    }
    if abilities.gaussian {
        proposals.extend([ProposalName::Linearised, ProposalName::Unscented]);
    }
    if abilities.laplace {
        proposals.push(ProposalName::Laplace);
    }
    proposals.push(ProposalName::Prior);
    if abilities.continuous {
        proposals.extend([ProposalName::Pmc, ProposalName::Ais]);
    }
    proposals
}

pub(crate) fn filters(abilities: Abilities) -> Vec<FilterMethod> {
    let mut methods = vec![FilterMethod::Bootstrap];
    if proposals(abilities).len() > 1 {
        methods.push(FilterMethod::Guided);
    }
    methods.push(FilterMethod::Auxiliary);
    match abilities.exact {
        Some(ExactKind::Linear) => methods.push(FilterMethod::Kalman),
        Some(ExactKind::Finite) => methods.push(FilterMethod::Forward),
        None => {}
    }
    if abilities.gaussian {
        methods.extend([FilterMethod::Ekf, FilterMethod::Ukf]);
    }
    if abilities.regimes {
        methods.push(FilterMethod::Mkf);
    }
    if abilities.normal_draws {
        methods.push(FilterMethod::Sqmc);
    }
    if abilities.ensemble {
        methods.push(FilterMethod::Enkf);
    }
    methods
}

pub(crate) fn smoothers(abilities: Abilities) -> Vec<SmoothMethod> {
    let mut methods = Vec::new();
    if abilities.density {
        methods.extend([SmoothMethod::Backward, SmoothMethod::Reweight]);
    }
    methods.extend([SmoothMethod::Ancestry, SmoothMethod::FixedLag]);
    match abilities.exact {
        Some(ExactKind::Linear) => methods.push(SmoothMethod::Kalman),
        Some(ExactKind::Finite) => methods.push(SmoothMethod::ForwardBackward),
        None => {}
    }
    if abilities.density && abilities.continuous {
        methods.push(SmoothMethod::TwoFilter);
    }
    methods
}

pub(crate) fn fits(abilities: Abilities) -> Vec<FitMethod> {
    let mut methods = Vec::new();
    if abilities.exact.is_some() {
        methods.push(FitMethod::Exact);
    }
    methods.extend([FitMethod::Newton, FitMethod::Spsa, FitMethod::Fdsa, FitMethod::Spsa2]);
    if abilities.em {
        methods.push(FitMethod::Em);
    }
    methods.extend([FitMethod::Recursive, FitMethod::If2, FitMethod::Scoring]);
    methods
}

pub(crate) fn samplers(abilities: Abilities) -> Vec<SampleMethod> {
    let mut methods = vec![SampleMethod::Pmmh];
    if abilities.path_density {
        methods.push(SampleMethod::Gibbs);
    }
    methods.push(SampleMethod::Smc2);
    methods
}

/// A method that a model file has only if its text allows.
pub(crate) trait Needs: Copy + PartialEq + Display {
    fn needs(self) -> Option<Ability>;

    /// What else it needs, in words.
    fn also_needs(self) -> Option<&'static str> {
        None
    }
}

impl Needs for FilterMethod {
    fn also_needs(self) -> Option<&'static str> {
        (self == Self::Sqmc).then_some("a state that moves by normal draws")
    }

    fn needs(self) -> Option<Ability> {
        match self {
            Self::Enkf => Some(Ability::NormalObservation),
            Self::Guided => Some(Ability::TransitionDensity),
            Self::Kalman => Some(Ability::LinearGaussian),
            _ => None,
        }
    }
}

impl Needs for ProposalName {
    fn needs(self) -> Option<Ability> {
        matches!(self, Self::Laplace | Self::Pmc | Self::Ais).then_some(Ability::TransitionDensity)
    }
}

impl Needs for SmoothMethod {
    fn also_needs(self) -> Option<&'static str> {
        (self == Self::TwoFilter).then_some(
            "every state drawn from a continuous distribution at every row, the first too",
        )
    }

    fn needs(self) -> Option<Ability> {
        match self {
            Self::Backward | Self::Reweight | Self::TwoFilter => Some(Ability::TransitionDensity),
            Self::Kalman => Some(Ability::LinearGaussian),
            _ => None,
        }
    }
}

impl Needs for FitMethod {
    fn needs(self) -> Option<Ability> {
        (self == Self::Exact).then_some(Ability::LinearGaussian)
    }
}

impl Needs for SampleMethod {
    fn also_needs(self) -> Option<&'static str> {
        (self == Self::Gibbs).then_some("the density of the state at the first row")
    }

    fn needs(self) -> Option<Ability> {
        (self == Self::Gibbs).then_some(Ability::TransitionDensity)
    }
}

/// Refuses a method or a proposal that the model does not offer.
pub(crate) fn check_offered<T: Needs>(
    template: &Template,
    kind: &str,
    wanted: T,
    offered: &[T],
) -> Result<()> {
    if offered.contains(&wanted) {
        return Ok(());
    }
    let mut message = format!(
        "{} cannot use the {kind} {wanted}; it supports: {}",
        template.name(),
        listed(offered)
    );
    if let Some((file, ability)) = template.default.file().zip(wanted.needs())
        && let Some(obstacle) = file.obstacle(ability)
    {
        message += &format!(". It {}: {}", ability.denial(), obstacle.message);
    } else if let Some(need) = wanted.also_needs() {
        message += &format!(". That method needs {need}");
    }
    Err(Failure::usage(message))
}
