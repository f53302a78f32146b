//! The methods that a model's abilities open, in the order that users see them.

use std::fmt::Display;

use corpuscle_catalogue::{Abilities, ExactKind};

use crate::failure::{Failure, Result};
use crate::names::{FilterMethod, FitMethod, ProposalName, SmoothMethod};
use crate::text::listed;

/// The best first.
pub(crate) fn proposals(abilities: Abilities) -> Vec<ProposalName> {
    let mut proposals = Vec::new();
    if abilities.exact.is_some() {
        proposals.push(ProposalName::Optimal);
    }
    if abilities.gaussian {
        proposals.extend([ProposalName::Linearised, ProposalName::Unscented]);
    }
    if abilities.continuous {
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
    methods
}

pub(crate) fn smoothers(abilities: Abilities) -> Vec<SmoothMethod> {
    let mut methods = vec![
        SmoothMethod::Backward,
        SmoothMethod::Reweight,
        SmoothMethod::Ancestry,
        SmoothMethod::FixedLag,
    ];
    match abilities.exact {
        Some(ExactKind::Linear) => methods.push(SmoothMethod::Kalman),
        Some(ExactKind::Finite) => methods.push(SmoothMethod::ForwardBackward),
        None => {}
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
    methods.push(FitMethod::Recursive);
    methods
}

/// Refuses a method or a proposal that the model does not offer.
pub(crate) fn check_offered<T: PartialEq + Display>(
    model: &str,
    kind: &str,
    wanted: T,
    offered: &[T],
) -> Result<()> {
    if offered.contains(&wanted) {
        return Ok(());
    }
    let offered = listed(offered);
    Err(Failure::usage(format!("{model} cannot use the {kind} {wanted}; it supports: {offered}")))
}
