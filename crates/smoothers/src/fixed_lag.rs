//! Smoothing online, a fixed number of rows behind.

use std::collections::VecDeque;

use corpuscle_core::internal::Angles;
use corpuscle_core::{BlockModel, Error, Particles, Result, Weights};
use corpuscle_filters::internal::{check_memory, state_bytes};
use corpuscle_filters::{DEFAULT_MEMORY_LIMIT, Generation, Observer};
use serde::{Deserialize, Serialize};

/// The last generations, and the way from a current particle to its ancestor in the oldest.
///
/// Following the links one row at a time would cost `lag` passes a step. Instead the older rows
/// each hold a direct link from one pivot row, and `to_pivot` leads there from the present. When
/// the pivot itself has left, all links are joined up again, once in `lag` steps.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Window<V> {
    rows: VecDeque<Held<V>>,
    /// How many of the oldest rows are linked from the pivot, which is the last of them.
    linked: usize,
    to_pivot: Vec<u32>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Held<V> {
    values: V,
    /// In a linked row, from the pivot's particles to this row's; otherwise to the row before.
    links: Vec<u32>,
}

fn follow(from: &[u32], through: &[u32]) -> Vec<u32> {
    from.iter().map(|&index| through[index as usize]).collect()
}

impl<V> Window<V> {
    pub fn new() -> Self {
        Self { rows: VecDeque::new(), linked: 0, to_pivot: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn push(&mut self, values: V, ancestors: &[u32]) -> Result<()> {
        if self.rows.back().is_some_and(|last| last.links.len() != ancestors.len()) {
            return Err(Error::invalid(
                "a fixed-lag smoother",
                "must see every step of one filter",
            ));
        }
        if self.linked > 0 {
            self.to_pivot = follow(ancestors, &self.to_pivot);
        }
        self.rows.push_back(Held { values, links: ancestors.to_vec() });
        Ok(())
    }

    /// Removes the oldest row, and returns it with each current particle's ancestor in it.
    pub fn pop(&mut self) -> Option<(V, Vec<u32>)> {
        if self.linked == 0 {
            self.to_pivot = (0..self.rows.back()?.links.len() as u32).collect();
            let mut reach = self.to_pivot.clone();
            for row in self.rows.iter_mut().rev() {
                let earlier = follow(&reach, &row.links);
                row.links = std::mem::replace(&mut reach, earlier);
            }
            self.linked = self.rows.len();
        }
        self.linked -= 1;
        self.rows.pop_front().map(|row| (row.values, follow(&self.to_pivot, &row.links)))
    }

    fn is_sound(&self, count: usize, fits: impl Fn(&V) -> bool) -> bool {
        let valid =
            |links: &[u32]| links.len() == count && links.iter().all(|&at| (at as usize) < count);
        self.linked <= self.rows.len()
            && (self.linked == 0 || valid(&self.to_pivot))
            && self.rows.iter().all(|row| valid(&row.links) && fits(&row.values))
    }
}

/// Each row's state given the next `lag` rows, from the particles' ancestors.
///
/// It takes O(N × lag) memory, and on average a step costs the same whatever the lag. It is serde
/// data: save it beside its filter's state to resume both.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Unchecked<X>")]
pub struct FixedLag<X> {
    lag: usize,
    window: Window<Vec<X>>,
    weights: Weights,
    ready: VecDeque<Particles<X>>,
    angles: Angles<X>,
    #[serde(skip)]
    limit: u64,
    /// Each current particle's ancestor in the row last released.
    #[serde(skip)]
    ancestors: Vec<u32>,
}

#[derive(Deserialize)]
struct Unchecked<X> {
    lag: usize,
    window: Window<Vec<X>>,
    weights: Weights,
    ready: VecDeque<Particles<X>>,
    #[serde(default = "Angles::default")]
    angles: Angles<X>,
}

impl<X> TryFrom<Unchecked<X>> for FixedLag<X> {
    type Error = Error;

    fn try_from(unchecked: Unchecked<X>) -> Result<Self> {
        let Unchecked { lag, window, weights, ready, angles } = unchecked;
        if window.len() > lag
            || !window.is_sound(weights.count(), |row| row.len() == weights.count())
        {
            return Err(Error::invalid("the fixed-lag window", "is inconsistent"));
        }
        Ok(Self {
            lag,
            window,
            weights,
            ready,
            angles,
            limit: DEFAULT_MEMORY_LIMIT,
            ancestors: Vec::new(),
        })
    }
}

impl<X: Clone> FixedLag<X> {
    /// A smoother that answers `lag` rows late, within [`DEFAULT_MEMORY_LIMIT`].
    pub fn new(lag: usize) -> Self {
        let window = Window::new();
        let weights = Weights::default();
        let ready = VecDeque::new();
        Self {
            lag,
            window,
            weights,
            ready,
            angles: Angles::default(),
            limit: DEFAULT_MEMORY_LIMIT,
            ancestors: Vec::new(),
        }
    }

    /// The same, refusing a window of more than `bytes`.
    #[must_use]
    pub fn limit(self, bytes: u64) -> Self {
        Self { limit: bytes, ..self }
    }

    /// The lag.
    pub fn lag(&self) -> usize {
        self.lag
    }

    /// The number of rows seen and not yet taken.
    pub fn waiting(&self) -> usize {
        self.window.len() + self.ready.len()
    }

    /// Takes the oldest row whose lag has passed. Rows wait here until taken, so on an endless
    /// stream call this after every step.
    pub fn pop(&mut self) -> Option<Particles<X>> {
        self.ready.pop_front()
    }

    /// At the end of the data: every row not yet taken, the last ones with what lag there is.
    pub fn finish(mut self) -> impl Iterator<Item = Particles<X>> {
        std::iter::from_fn(move || self.pop_now())
    }

    /// The oldest row not yet taken, with what lag there is.
    #[doc(hidden)]
    pub fn pop_now(&mut self) -> Option<Particles<X>> {
        self.pop().or_else(|| self.release())
    }

    /// Each particle's ancestor in the row whose lag passed last. Where few are distinct, the lag is
    /// too long for the particles, and that row's spread is too small.
    pub fn ancestors(&self) -> &[u32] {
        &self.ancestors
    }

    pub(crate) fn push(
        &mut self,
        states: Vec<X>,
        ancestors: &[u32],
        weights: &Weights,
    ) -> Result<()> {
        self.window.push(states, ancestors)?;
        self.weights.clone_from(weights);
        if self.window.len() > self.lag {
            let released = self.release();
            self.ready.extend(released);
        }
        Ok(())
    }

    fn release(&mut self) -> Option<Particles<X>> {
        let (states, ancestors) = self.window.pop()?;
        let states = ancestors.iter().map(|&ancestor| states[ancestor as usize].clone()).collect();
        self.ancestors = ancestors;
        Some(Particles::new(states, self.weights.clone()).ok()?.with_angles(self.angles.clone()))
    }

    fn check(&self, state_bytes: usize, particles: usize, rows: usize) -> Result<()> {
        let bytes = (state_bytes + 4) as f64 * particles as f64 * (self.lag.min(rows) as f64 + 1.0);
        let what = format_args!("a lag of {} with {particles} particles", self.lag);
        check_memory(what, bytes, self.limit, "use a shorter lag or fewer particles")
    }
}

impl<M: BlockModel> Observer<M> for FixedLag<M::State> {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        let Generation { model, step, particles, .. } = *generation;
        self.check(state_bytes(model, step.input), particles.states().len(), self.window.len())?;
        self.angles = particles.angles().clone();
        self.push(particles.states().to_vec(), generation.ancestors()?, particles.weights())
    }

    fn prepare(
        &mut self,
        model: &M,
        input: &M::Input,
        particles: usize,
        rows: usize,
    ) -> Result<()> {
        self.check(state_bytes(model, input), particles, rows)
    }
}
