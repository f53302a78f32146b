//! The two-filter smoother (Briers, Doucet and Maskell, *Smoothing algorithms for state-space models*), in linear
//! time by random pairs (Fearnhead, Wyncoll and Tawn, *A sequential smoothing algorithm with linear computational
//! cost*).
//!
//! A second filter runs backwards, with a row's particles drawn from γ(x) p(this row and the later ones | x). The
//! distribution γ and the proposals are fitted to the forward filter, so the user supplies neither.

mod guide;
mod marginal;
mod meeting;
mod rival;

use corpuscle_core::internal::{check_dimension, component};
use corpuscle_core::{
    BLOCK, Error, Particles, Purpose, Result, Scratch, Step, Stream, TransitionDensity, Vector,
};
use corpuscle_filters::internal::{Engine, Kinship, Parts, check_memory, state_bytes};
use corpuscle_filters::{Block, History, SavedParticles, Settings};

use guide::{Bell, Move};
pub use marginal::Marginal;
use meeting::{Meeting, meet, possible};
use rival::Rival;

type Record<M> = History<
    <M as corpuscle_core::BlockModel>::State,
    <M as corpuscle_core::BlockModel>::Observation,
    <M as corpuscle_core::BlockModel>::Input,
>;

/// Each recorded row's state given all the rows, in O(N) time for each.
///
/// Unlike the backward smoothers it draws new particles, so it needs a state that moves with a density in every
/// direction, and has no angles.
pub fn two_filter<M: TransitionDensity<State: Vector>>(
    model: &M,
    history: &History<M::State, M::Observation, M::Input>,
) -> Result<Vec<Marginal<M::State>>> {
    let count = history.particles(0)?.states().len();
    let bytes_each = state_bytes(model, history.step(0)?.0.input) + 16;
    let bytes = (bytes_each as f64 * count as f64 + Kinship::BYTES) * history.len() as f64;
    check_memory("the two-filter smoother", bytes, history.limit(), "use fewer particles")?;
    let mut marginals = Vec::with_capacity(history.len());
    two_filter_with(model, history, &mut |marginal| {
        marginals.push(marginal);
        Ok(())
    })?;
    marginals.reverse();
    Ok(marginals)
}

/// [`two_filter`], handing over each row as it is done, from the last to the first. An error from `take` stops it.
pub fn two_filter_with<M: TransitionDensity<State: Vector>>(
    model: &M,
    history: &History<M::State, M::Observation, M::Input>,
    take: &mut dyn FnMut(Marginal<M::State>) -> Result<()>,
) -> Result<()> {
    let last = history.len().checked_sub(1).ok_or(Error::Empty("rows in the history"))?;
    check_suits(model, history)?;
    // At the last row, the forward filter has the answer already.
    let at_the_end = history.particles(last)?;
    take(Marginal::new(at_the_end.clone(), history.kinship(last)?.clone()))?;
    let mut rival = Rival::new(history)?;
    let mut check_and_take = |marginal: Marginal<M::State>| {
        let is_disputed = rival.disputes_next(model, history, &marginal)?;
        take(Marginal { is_disputed, ..marginal })
    };

    let seed = Stream::new(history.seed(), Purpose::Smooth, usize::MAX, 0).seed();
    let mut run = SavedParticles::new(Settings::new(at_the_end.states().len()).seed(seed))?;
    let mut engine = Engine::default();
    let mut later = None;
    for row in (1..=last).rev() {
        let (step, _) = history.step(row)?;
        let mut smooth = || {
            let into = Move::of(model, step, history.particles(row - 1)?, seed)?;
            step_back(model, history, row, (&into, later.as_ref()), (&mut engine, &mut run))?;
            let children = run.progress().belief()?;
            let parents = history.particles(row - 1)?;
            let meeting = weigh_both(model, step, &into.prediction, (parents, children), seed)?;
            let parents = Marginal::new(
                Particles::new(parents.states().to_vec(), meeting.parents)?,
                history.kinship(row - 1)?.clone(),
            );
            let children = Marginal::new(
                Particles::new(children.states().to_vec(), meeting.children)?,
                run.kinship(),
            );
            Ok((into, parents, children))
        };
        let (into, parents, children) = smooth().map_err(|error| lost_at(step.index, error))?;
        later = Some(into);

        // Each filter's families show only its own error.
        let [of_parents, of_children] =
            [relative_variance(&parents)?, relative_variance(&children)?];
        if row < last {
            check_and_take(Marginal { kinship: children.kinship.widened(of_parents), ..children })?;
        }
        if row == 1 {
            check_and_take(Marginal { kinship: parents.kinship.widened(of_children), ..parents })?;
        }
    }
    Ok(())
}

fn check_suits<M: TransitionDensity<State: Vector>>(model: &M, history: &Record<M>) -> Result<()> {
    let refuse = |what: String| {
        let message =
            format!("the two-filter smoother cannot take {what}; use backward simulation");
        Err(Error::Unsupported(message))
    };
    check_dimension(history.particles(0)?.states()[0].components().len())?;
    for row in 1..history.len() {
        let (step, observation) = history.step(row)?;
        let index = step.index;
        let particles = history.particles(row)?;
        if !particles.angles().is_empty() {
            return refuse("a state with an angle".into());
        }
        let parents = history.particles(row - 1)?.states();
        if parents.iter().any(|parent| model.moves_singularly(step, parent)) {
            return refuse(format!("the move into step {index}, which has a part without noise"));
        }
        let has_a_mass = |state: &M::State| model.observes_singularly(step, state);
        if observation.is_some() && particles.states().iter().any(has_a_mass) {
            return refuse(format!("the observation at step {index}, which has a point mass"));
        }
    }
    Ok(())
}

/// The engine counts the backward filter's rows from the end, and knows nothing of the two filters.
fn lost_at(step: usize, error: Error) -> Error {
    if !error.is_numerical() {
        return error;
    }
    let message = format!(
        "step {step}: no particle of the backward filter fits the forward one's; \
         use more particles, or backward simulation"
    );
    Error::Impossible { step: Some(step) }.explained(Some(message))
}

/// Takes the backward filter to this row. `out_of` is the move into the next, if there is one.
fn step_back<M: TransitionDensity<State: Vector>>(
    model: &M,
    history: &Record<M>,
    row: usize,
    (into, out_of): (&Move, Option<&Move>),
    (engine, run): (&mut Engine<M::State>, &mut SavedParticles<M::State>),
) -> Result<()> {
    let (step, observation) = history.step(row)?;
    let filtered = history.particles(row)?;
    let size = filtered.states()[0].components().len();
    let (slopes, proposal) = match out_of {
        Some(out_of) => out_of.reversed()?,
        None => (Default::default(), Bell::of(filtered)?),
    };
    let mutate = |block: Block<'_, M::State>| {
        let Block { states, log_weights, stream, .. } = block;
        let mut children = Scratch::new(states.len(), &states[0]);
        children.clone_from_slice(states);
        let normals = stream.normals(size * states.len());
        let mut white = vec![0.0; size];
        let draws = states.iter_mut().zip(normals.chunks(size));
        for ((state, normals), log_weight) in draws.zip(log_weights.iter_mut()) {
            let state = state.components_mut();
            let before = out_of.map_or(0.0, |next| next.prediction.log_density(state, &mut white));
            state.copy_from_slice(normals);
            let proposed = proposal.draw(state, stream);
            for (value, slopes) in state.iter_mut().zip(slopes.as_slice().chunks(size)) {
                *value += slopes.iter().zip(&white).map(|(a, b)| a * b).sum::<f64>();
            }
            *log_weight = into.prediction.log_density(state, &mut white) - before - proposed;
        }

        let mut terms = Scratch::new(states.len(), &0.0);
        let mut add = |terms: &[f64]| {
            for (log_weight, term) in log_weights.iter_mut().zip(terms) {
                *log_weight = possible(*log_weight + term);
            }
        };
        if out_of.is_some() {
            model.weigh_pairs(history.step(row + 1)?.0, states, &children, &mut terms);
            add(&terms);
        }
        if let Some(observation) = observation {
            model.weigh_block(step, states, observation, &mut terms);
            add(&terms);
        }
        Ok(())
    };
    engine.advance(run, Parts::new(&|| filtered.states()[0].clone(), &mutate, true))?;
    Ok(())
}

fn weigh_both<M: TransitionDensity<State: Vector>>(
    model: &M,
    step: Step<'_, M::Input>,
    prediction: &Bell,
    (parents, children): (&Particles<M::State>, &Particles<M::State>),
    seed: u64,
) -> Result<Meeting> {
    let mut room = children.states()[0].components().to_vec();
    let mut log_weights = children.weights().log().to_vec();
    for (log_weight, child) in log_weights.iter_mut().zip(children.states()) {
        *log_weight -= prediction.log_density(child.components(), &mut room);
    }
    let weigh = |block: usize, chosen: &[u32], out: &mut [f64]| {
        let mut gathered = Scratch::new(chosen.len(), &parents.states()[0]);
        for (parent, &index) in gathered.iter_mut().zip(chosen) {
            parent.clone_from(&parents.states()[index as usize]);
        }
        model.weigh_pairs(step, &gathered, &children.states()[block * BLOCK..][..out.len()], out);
    };
    meet(parents.weights(), &log_weights, &weigh, Stream::new(seed, Purpose::Smooth, step.index, 0))
}

/// The largest variance of a component's mean, as a share of the component's own.
fn relative_variance<X: Vector>(marginal: &Marginal<X>) -> Result<f64> {
    let Marginal { particles, kinship, .. } = marginal;
    // Where one particle has all the weight, no component shows any spread.
    let mut largest = 1.0 / particles.weights().ess();
    for k in 0..particles.states()[0].components().len() {
        if let Some(worth) = kinship.deviations_of(particles, |state| component(state, k))?.worth()
        {
            largest = largest.max(1.0 / worth);
        }
    }
    Ok(largest)
}
