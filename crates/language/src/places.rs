//! Where a model's states and data lie, by the states' indices.

use corpuscle_core::{Error, Result};
use corpuscle_estimation::Localisation;

use crate::abilities::Ability;
use crate::graph::{Graph, Leaf, Operation, Value};
use crate::model::TextModel;

impl<X> TextModel<X> {
    /// For an ensemble Kalman filter. An element of an array of states lies at its indices, and a datum with the states
    /// that it reads. A state that is no array is near everything, and so is a datum that reads states more than
    /// `radius` apart. An axis wraps round if the first element's step reads the far end. A draw that is shared by
    /// states more than `radius` apart counts as a tie that localisation cuts.
    pub fn localisation(&self, radius: f64) -> Result<Localisation> {
        self.require(Ability::NormalObservation)?;
        let states: Vec<Vec<f64>> =
            self.outline().states.iter().map(|name| indices(name)).collect();
        let ends = common_ends(&self.outline().states, &states)?;
        let routines = &self.compiled.routines;

        let step = &routines.moves.step.program;
        let mut periods = vec![f64::INFINITY; ends.len()];
        let is_a_first =
            |k: &usize| !states[*k].is_empty() && states[*k].iter().all(|own| *own == 0.0);
        let firsts = (0..states.len()).filter(is_a_first).map(|k| step.state[k]);
        for state in states_read(&step.graph, firsts.collect(), states.len()) {
            for ((period, index), end) in periods.iter_mut().zip(&states[state]).zip(&ends) {
                if index == end {
                    *period = end + 1.0;
                }
            }
        }

        let ruler = Ruler { states: &states, periods: &periods, radius };
        let observe = routines.simulated_data.as_ref().map(|routine| &*routine.program);
        let mut data = Vec::new();
        if let Some(observe) = observe {
            let anchors = anchors(&observe.graph, ruler);
            for result in &observe.results[1..=self.outline().data.len()] {
                data.push(match result.node().map(|node| anchors[node]) {
                    Some(Anchor::Between([first, _])) => &states[first][..],
                    _ => &[],
                });
            }
        }
        if radius > 0.0 && data.iter().all(|place| place.is_empty()) {
            let message = format!(
                "localisation would have no effect, as no datum reads only elements within a radius of {radius}; use a larger one"
            );
            return Err(Error::Unsupported(message));
        }
        let has_ties = [&routines.moves.initial.program, step]
            .iter()
            .any(|block| shares_a_draw(&block.graph, &block.state, ruler));
        Ok(Localisation::new(radius, &states, &data).periods(&periods).with_ties(has_ties))
    }
}

/// Those in a name such as `x[3][4]`.
fn indices(name: &str) -> Vec<f64> {
    name.split('[').skip(1).filter_map(|part| part.trim_end_matches(']').parse().ok()).collect()
}

/// The last element's indices, which every array must share.
fn common_ends(names: &[String], states: &[Vec<f64>]) -> Result<Vec<f64>> {
    let stem = |k: usize| names.get(k).and_then(|name| name.split('[').next());
    let is_a_last = |k: &usize| !states[*k].is_empty() && stem(*k) != stem(k + 1);
    let mut lasts = (0..states.len()).filter(is_a_last);
    let refusal = |reason: String| {
        Error::Unsupported(format!("localisation places the states by their indices, but {reason}"))
    };
    let first = lasts.next().ok_or_else(|| refusal("none is an array".into()))?;
    match lasts.find(|&other| states[other] != states[first]) {
        Some(other) => Err(refusal(format!(
            "one array ends at `{}` and another at `{}`",
            names[first], names[other]
        ))),
        None => Ok(states[first].clone()),
    }
}

/// The states that some values depend on.
fn states_read(graph: &Graph, mut values: Vec<Value>, states: usize) -> Vec<usize> {
    let mut is_seen = vec![false; graph.nodes.len()];
    let mut read = Vec::new();
    while let Some(value) = values.pop() {
        let Some(node) = value.node().filter(|&node| !is_seen[node]) else { continue };
        is_seen[node] = true;
        match graph.nodes[node].operation {
            Operation::Leaf(Leaf::Column(state)) if state < states => read.push(state),
            _ => values.extend_from_slice(graph.operands(node)),
        }
    }
    read
}

/// Where a value lies.
#[derive(Clone, Copy)]
enum Anchor {
    /// It reads no element of an array.
    Free,
    /// The first one that it reads, which is its place, and the farthest from that.
    Between([usize; 2]),
    Scattered,
}

/// How far apart the states lie, and may lie.
#[derive(Clone, Copy)]
struct Ruler<'a> {
    states: &'a [Vec<f64>],
    periods: &'a [f64],
    radius: f64,
}

impl Ruler<'_> {
    fn distance(self, a: usize, b: usize) -> f64 {
        Localisation::distance(self.periods, &self.states[a], &self.states[b])
    }

    /// A state that is no array has no place.
    fn anchor(self, state: usize) -> Anchor {
        match self.states.get(state) {
            Some(place) if !place.is_empty() => Anchor::Between([state, state]),
            _ => Anchor::Free,
        }
    }

    /// Both ends are kept, or a chain of neighbours would never seem to reach far.
    fn join(self, own: Anchor, other: Anchor) -> Anchor {
        let ([first, mut farthest], others) = match (own, other) {
            (Anchor::Free, only) | (only, Anchor::Free) => return only,
            (Anchor::Between(own), Anchor::Between(others)) => (own, others),
            _ => return Anchor::Scattered,
        };
        for state in others {
            if self.distance(first, state).max(self.distance(farthest, state)) > self.radius {
                return Anchor::Scattered;
            }
            if self.distance(first, state) > self.distance(first, farthest) {
                farthest = state;
            }
        }
        Anchor::Between([first, farthest])
    }
}

/// Whether one draw goes into distant states. `made` is each state's new value.
fn shares_a_draw(graph: &Graph, made: &[Value], ruler: Ruler<'_>) -> bool {
    // Here a value lies with the states that depend on it.
    let mut anchors = vec![Anchor::Free; graph.nodes.len()];
    for (state, value) in made.iter().enumerate() {
        if let Some(node) = value.node() {
            anchors[node] = ruler.join(anchors[node], ruler.anchor(state));
        }
    }
    for node in (0..graph.nodes.len()).rev() {
        let own = anchors[node];
        if matches!((graph.nodes[node].operation, own), (Operation::Draw(_), Anchor::Scattered)) {
            return true;
        }
        for operand in graph.operands(node).iter().filter_map(|operand| operand.node()) {
            anchors[operand] = ruler.join(anchors[operand], own);
        }
    }
    false
}

fn anchors(graph: &Graph, ruler: Ruler<'_>) -> Vec<Anchor> {
    let mut anchors = Vec::with_capacity(graph.nodes.len());
    for (node, made) in graph.nodes.iter().enumerate() {
        let mut own = match made.operation {
            Operation::Leaf(Leaf::Column(state)) => ruler.anchor(state),
            _ => Anchor::Free,
        };
        for operand in graph.operands(node).iter().filter_map(|operand| operand.node()) {
            own = ruler.join(own, anchors[operand]);
        }
        anchors.push(own);
    }
    anchors
}
