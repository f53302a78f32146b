//! One start's climb in a global fit, which may be sent to a helper.

use corpuscle_core::Result;
use serde::{Deserialize, Serialize};

use super::surface::{Frame, Seeds};
use super::terrain::{FitMethod, Terrain};
use crate::foresight::{Assignment, Kind};
use crate::iterated::Iterated;

/// How far it goes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum Way {
    Roughly,
    AsFarAsIsCheap,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Leg {
    pub frame: Frame,
    pub seed: u64,
    pub way: Way,
    /// Whether the fit has taken to scoring, which a helper could not know.
    pub is_by_scoring: bool,
}

impl Leg {
    /// Moves the frame.
    pub fn run(&mut self, terrain: &Terrain<'_>, report: &dyn Fn(&[f64])) -> Result<()> {
        terrain.with_climb(&Seeds::new(self.seed), report, |climb| match self.way {
            Way::Roughly => climb.roughly(&mut self.frame),
            Way::AsFarAsIsCheap => climb.as_far_as_is_cheap(&mut self.frame),
        })
    }
}

/// Does a task of a fit that another process leads.
pub(super) fn help(
    mut terrain: Terrain<'_>,
    iterated: Option<&Iterated<'_>>,
    assignment: &Assignment,
) -> Result<()> {
    let is_a_climb = assignment.heading.kind == Kind::Climb;
    let leg: Option<Leg> = if is_a_climb { Some(assignment.body()?) } else { None };
    if leg.as_ref().is_some_and(|leg| leg.is_by_scoring) {
        terrain.method = Some(FitMethod::Scoring);
    }
    Err(terrain.objective.answer(assignment, || match (leg, iterated) {
        (Some(mut leg), _) => leg.run(&terrain, &|_| ()),
        (None, Some(iterated)) => iterated.help(&terrain.objective, assignment.body()?),
        (None, None) => Ok(()),
    }))
}
