//! The particles' family tree.

use corpuscle_core::internal::Angles;
use corpuscle_core::{BlockModel, Error, Particles, Result, Weights};
use corpuscle_filters::internal::check_memory;
use corpuscle_filters::{DEFAULT_MEMORY_LIMIT, Generation, Observer};

/// The ancestors of the current particles, pruned as lines die out.
///
/// Lines merge going back, so with regular resampling it holds about T + N ln N states and not
/// T × N. For the same reason the distant past rests on few of them.
#[derive(Clone, Debug)]
pub struct AncestryTree<X> {
    rows: Vec<Level<X>>,
    weights: Weights,
    nodes: usize,
    /// The size after the last pruning.
    pruned: usize,
    limit: u64,
    angles: Angles<X>,
}

#[derive(Clone, Debug)]
struct Level<X> {
    states: Vec<X>,
    parents: Vec<u32>,
}

impl<X> Default for AncestryTree<X> {
    fn default() -> Self {
        Self::with_limit(DEFAULT_MEMORY_LIMIT)
    }
}

impl<X> AncestryTree<X> {
    /// An empty tree, within [`DEFAULT_MEMORY_LIMIT`].
    pub fn new() -> Self {
        Self::default()
    }

    /// An empty tree that refuses to grow past `bytes`.
    pub fn with_limit(bytes: u64) -> Self {
        let weights = Weights::default();
        Self {
            rows: Vec::new(),
            weights,
            nodes: 0,
            pruned: 0,
            limit: bytes,
            angles: Angles::default(),
        }
    }

    /// The number of states held, some of which may await pruning.
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    fn check(&self, nodes: f64) -> Result<()> {
        let advice = "use fixed-lag smoothing, whose memory does not grow, or resample more often";
        check_memory("the ancestry tree", nodes * (size_of::<X>() + 4) as f64, self.limit, advice)
    }

    /// Adds a generation.
    pub(crate) fn push(
        &mut self,
        states: Vec<X>,
        ancestors: &[u32],
        weights: &Weights,
    ) -> Result<()> {
        if self.rows.last().is_some_and(|last| last.states.len() != states.len()) {
            return Err(Error::invalid("an ancestry tree", "must see every step of one filter"));
        }
        self.nodes += states.len();
        self.rows.push(Level { states, parents: ancestors.to_vec() });
        self.weights.clone_from(weights);
        // Pruning only when the size has doubled keeps its cost in proportion to what was added.
        if self.nodes > 2 * self.pruned || self.check(self.nodes as f64).is_err() {
            self.prune();
        }
        self.check(self.nodes as f64)
    }

    fn prune(&mut self) {
        for row in (1..self.rows.len()).rev() {
            let (earlier, later) = self.rows.split_at_mut(row);
            let level = &mut earlier[row - 1];
            let alive = renumber(&mut later[0].parents, level.states.len());
            keep(&mut level.states, &alive);
            keep(&mut level.parents, &alive);
        }
        self.nodes = self.rows.iter().map(|level| level.states.len()).sum();
        self.pruned = self.nodes;
    }
}

/// Says which of `count` parents have a child, and points the links at their ranks among those.
fn renumber(links: &mut [u32], count: usize) -> Vec<bool> {
    let mut alive = vec![false; count];
    for &parent in &*links {
        alive[parent as usize] = true;
    }
    let mut ranks = Vec::with_capacity(count);
    let mut rank = 0;
    for &has_child in &alive {
        ranks.push(rank);
        rank += u32::from(has_child);
    }
    for parent in links {
        *parent = ranks[*parent as usize];
    }
    alive
}

/// Gives each parent the weight of its living children; `None` if it has none.
fn pass_up(weights: &[Option<f64>], links: &[u32], parents: usize) -> Vec<Option<f64>> {
    let mut totals = vec![None; parents];
    for (weight, &parent) in weights.iter().zip(links) {
        if let Some(weight) = weight {
            *totals[parent as usize].get_or_insert(0.0) += weight;
        }
    }
    totals
}

fn keep<T>(values: &mut Vec<T>, alive: &[bool]) {
    let mut alive = alive.iter();
    values.retain(|_| alive.next() == Some(&true));
    values.shrink_to_fit();
}

impl<X: Clone> AncestryTree<X> {
    /// For each row, the distinct ancestors of the current particles, each with the weight of its
    /// descendants: the row's smoothed distribution.
    pub fn marginals(&self) -> Result<Vec<Particles<X>>> {
        let mut marginals = Vec::with_capacity(self.rows.len());
        let mut weights: Vec<Option<f64>> =
            self.weights.normalised().into_iter().map(Some).collect();
        for (row, level) in self.rows.iter().enumerate().rev() {
            let mut states = Vec::new();
            let mut shares = Vec::new();
            for (state, weight) in level.states.iter().zip(&weights) {
                if let Some(weight) = weight {
                    states.push(state.clone());
                    shares.push(*weight);
                }
            }
            let ancestors = Particles::new(states, Weights::new(&shares)?)?;
            marginals.push(ancestors.with_angles(self.angles.clone()));
            if row > 0 {
                weights = pass_up(&weights, &level.parents, self.rows[row - 1].states.len());
            }
        }
        marginals.reverse();
        Ok(marginals)
    }

    /// The line of one current particle, from the first row on; `None` if there is no such particle.
    pub fn path(&self, particle: usize) -> Option<Vec<X>> {
        let mut node = particle;
        let back = self.rows.iter().rev().map(|level| {
            let state = level.states.get(node)?.clone();
            node = level.parents[node] as usize;
            Some(state)
        });
        back.collect::<Option<Vec<X>>>().map(|path| path.into_iter().rev().collect())
    }
}

impl<M: BlockModel> Observer<M> for AncestryTree<M::State> {
    fn observe(&mut self, generation: &Generation<'_, M>) -> Result<()> {
        let particles = generation.particles;
        self.angles = particles.angles().clone();
        self.push(particles.states().to_vec(), generation.ancestors()?, particles.weights())
    }

    fn prepare(&mut self, _: &M, _: &M::Input, particles: usize, rows: usize) -> Result<()> {
        self.check(particles as f64 * rows.min(2) as f64 + rows as f64)
    }
}
