//! From a fit's starts to its result: by a local search, or by a race among many.

use corpuscle_core::Result;

use super::field::Field;
use super::job::{Outcome, Stages};
use super::peaks;
use super::scatter::Scatter;
use super::surface::Frame;
use super::verdict::Verdict;
use crate::iterated::Iterated;

/// Where a fit starts from.
pub(super) struct Starts<'a> {
    /// Each one's values, of all the parameters.
    pub given: Vec<Vec<f64>>,
    /// Further starts, which count only if they lead clearly higher.
    pub fallbacks: Vec<Vec<f64>>,
    pub scatter: Option<&'a Scatter>,
    pub iterated: Option<Iterated<'a>>,
}

impl Stages<'_> {
    pub(super) fn run(&mut self, starts: &Starts<'_>) -> Result<Outcome> {
        let (frame, verdict) = if starts.scatter.is_some() || starts.iterated.is_some() {
            self.globally(starts)?
        } else {
            self.locally(&starts.given, &starts.fallbacks)?
        };
        Ok((self.conclude(&frame, verdict)?, frame))
    }

    fn globally(&mut self, starts: &Starts<'_>) -> Result<(Frame, Verdict)> {
        let given = [&starts.given[..], &starts.fallbacks].concat();
        let free = self.terrain.free;
        let places = match starts.scatter {
            Some(scatter) => scatter.draw(free, &given, self.seeds.next())?,
            None => given.iter().map(|start| free.places(start)).collect(),
        };
        let mut field = Field::new(&self.terrain, places, self.seeds.next());
        let outcome = self.race(&mut field, starts.iterated.as_ref());
        // Even a fit that was stopped says where each start had come to.
        self.field = Some(field);
        outcome
    }

    fn race(
        &mut self,
        field: &mut Field,
        iterated: Option<&Iterated<'_>>,
    ) -> Result<(Frame, Verdict)> {
        let observer = |iterate| self.observer.borrow_mut()(iterate);
        match iterated {
            Some(iterated) => field.ascend(&mut self.terrain, iterated, &observer)?,
            None => field.climb(&mut self.terrain, &observer)?,
        }
        if iterated.is_some_and(|iterated| !iterated.is_polished()) {
            let best = field.ranking()[0];
            let frame = field.runners[best].frame.clone();
            self.calibrate(&frame, self.terrain.target_variance(), usize::MAX)?;
            field.finish(&self.terrain, best, frame.clone())?;
            let verdict = self.unpolished(&frame, field.runners[best].was_rising);
            return Ok((frame, verdict));
        }
        if iterated.is_some() {
            let best = &field.runners[field.ranking()[0]].frame;
            self.terrain.choose_polish(&best.at, self.seeds.next())?;
        }
        field.polish(&mut self.terrain, &observer)?;
        let (mut frame, mut verdict) = self.crown(field, field.ranking()[0])?;
        // More particles can change the order, and a rough likelihood can lead the last climb astray.
        if let Some(rival) = field.clearly_above_the_best() {
            (frame, verdict) = self.crown(field, rival)?;
        }
        self.with_climb(0, |climb| {
            peaks::compare(&self.terrain, climb, &mut field.runners, &mut verdict)
        })?;
        Ok((frame, verdict))
    }

    /// Takes one start all the way, as the best.
    fn crown(&mut self, field: &mut Field, start: usize) -> Result<(Frame, Verdict)> {
        let mut frame = field.runners[start].frame.clone();
        let verdict = self.climb_precisely(start, &mut frame)?;
        let (frame, verdict) = self.look_further(start, frame, verdict)?;
        field.finish(&self.terrain, start, frame.clone())?;
        Ok((frame, verdict))
    }

    fn unpolished(&self, frame: &Frame, was_rising: bool) -> Verdict {
        let warning = "iterated filtering alone cannot tell how near a maximum it has ended, or give \
                       standard errors; a polish can";
        let searched = self.terrain.values(&frame.at);
        let mut verdict = Verdict::unmeasured(self.terrain.free, &searched, warning.into());
        if was_rising {
            verdict.warnings.push("the likelihood may still be rising; give it more passes".into());
        }
        verdict
    }
}
