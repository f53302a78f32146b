//! One classical Runge-Kutta step.

use std::collections::BTreeMap;

use super::lowering::{Context, Lowering};
use crate::functions::Binary;
use crate::graph::{Phase, Value, ZERO};
use crate::source::{Checked, Span, fault};
use crate::syntax::tree::{Expression, Place, Statement};

/// Each stage's phase, how far along the last stage's slope it looks, and its weight in sixths.
const STAGES: [(Phase, f64, f64); 4] = [
    (Phase::Start, 0.0, 1.0),
    (Phase::Middle, 0.5, 2.0),
    (Phase::Middle, 0.5, 2.0),
    (Phase::End, 1.0, 1.0),
];

/// Derivatives, by the slots of their states.
type Slopes = BTreeMap<usize, Value>;

impl<'a> Lowering<'a> {
    pub(super) fn ode(&mut self, body: &'a [Statement<'a>], span: Span) -> Checked<()> {
        if self.context != Context::Step {
            return Err(fault(span, "an `ode` can stand only in `step`"));
        }
        let length = self.step_length(span, "`ode`")?;
        let mut slopes = Slopes::new();
        let mut sums = Slopes::new();
        for (phase, reach, weight) in STAGES {
            let stride = self.graph.binary(Binary::Multiply, Value::Constant(reach), length);
            slopes = self.stage_slopes(body, phase, stride, &slopes, span)?;
            self.spend(4 * slopes.len(), span)?;
            self.graph.begin_site(span);
            for (&slot, &slope) in &slopes {
                let term = if weight == 1.0 {
                    slope
                } else {
                    self.graph.binary(Binary::Multiply, Value::Constant(weight), slope)
                };
                let sum = sums.entry(slot).or_insert(ZERO);
                *sum = self.graph.add_to(*sum, term);
            }
        }
        let sixth = self.graph.binary(Binary::Divide, length, Value::Constant(6.0));
        for (slot, sum) in sums {
            let moved = self.along(slot, sixth, sum);
            self.change(slot, moved, span)?;
        }
        Ok(())
    }

    fn along(&mut self, slot: usize, stride: Value, slope: Value) -> Value {
        let change = self.graph.binary(Binary::Multiply, stride, slope);
        self.graph.binary(Binary::Add, self.tally(slot), change)
    }

    /// The derivatives at the point that lies `stride` along the `last` ones.
    fn stage_slopes(
        &mut self,
        body: &'a [Statement<'a>],
        phase: Phase,
        stride: Value,
        last: &Slopes,
        span: Span,
    ) -> Checked<Slopes> {
        self.stage = Some(phase);
        let changes = self.tentatively(|this| {
            for (&slot, &slope) in last {
                let moved = this.along(slot, stride, slope);
                this.set(slot, moved);
            }
            this.statements(body)
        });
        self.stage = None;
        let first_slope = self.layout.slope(0);
        let mut slopes = Slopes::new();
        for (slot, value) in changes?.split_off(&first_slope) {
            if slot >= self.layout.count() {
                return Err(fault(span, "an `ode` cannot change a local that was made outside it")
                    .help("to add something up over the step, give an accumulator a derivative"));
            }
            slopes.insert(slot - first_slope, value.unwrap_or(ZERO));
        }
        if slopes.is_empty() {
            return Err(
                fault(span, "this `ode` has no derivative").help("write one like `x' = -x`")
            );
        }
        Ok(slopes)
    }

    pub(super) fn derivative(
        &mut self,
        place: &'a Place<'a>,
        expression: &'a Expression<'a>,
    ) -> Checked<()> {
        let slot = self.target(place, "=")?;
        if slot >= self.layout.states {
            return Err(fault(place.span, "only a state can have a derivative"));
        }
        if self.stage.is_none() {
            return Err(fault(place.span, "a derivative must stand in an `ode`")
                .help("write `ode { x' = .. }`"));
        }
        let slot = self.layout.slope(slot);
        if self.get(slot).is_some() {
            return Err(fault(
                place.span,
                format!("this state has a derivative already{}", self.turn()),
            ));
        }
        let slope = self.value(expression)?;
        self.set(slot, slope);
        Ok(())
    }
}
