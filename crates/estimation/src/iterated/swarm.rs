//! The particles' parameters, which wander from row to row and are resampled with their states.

use corpuscle_core::internal::{Pace, Resampler, Split, Varied, try_resize};
use corpuscle_core::math::ln;
use corpuscle_core::{
    BLOCK, Error, Purpose, Resampling, Result, Scratch, Step, Stream, Weights, vectorise,
};

use crate::Axis;
use crate::lookout::Stop;

/// Each particle's place on every axis: block by block, with a column for each axis in a block.
#[derive(Clone, Default)]
struct Places {
    cells: Vec<f64>,
    axes: usize,
}

impl Places {
    #[inline]
    fn cell(&self, particle: usize, axis: usize) -> usize {
        (particle / BLOCK * self.axes + axis) * BLOCK + particle % BLOCK
    }

    #[inline]
    fn at(&self, particle: usize, axis: usize) -> f64 {
        self.cells[self.cell(particle, axis)]
    }

    fn resize(&mut self, particles: usize) -> Result<()> {
        try_resize(&mut self.cells, particles.next_multiple_of(BLOCK) * self.axes, &0.0)
    }
}

/// The places of some blocks.
struct SomePlaces<'a> {
    cells: &'a mut [f64],
    axes: usize,
}

impl Split for SomePlaces<'_> {
    fn split(self, blocks: usize) -> (Self, Self) {
        let (first, rest) = Split::split(self.cells, blocks * self.axes);
        (Self { cells: first, axes: self.axes }, Self { cells: rest, axes: self.axes })
    }
}

/// What one pass through the rows is to do.
pub(crate) struct Pass<'a> {
    pub axes: &'a [Axis],
    pub particles: usize,
    /// The standard deviation of each axis's step before the first row, and before each later one.
    pub first_steps: &'a [f64],
    pub later_steps: &'a [f64],
    pub seed: u64,
}

/// Where a pass left the swarm.
pub(crate) struct Arrival {
    pub means: Vec<f64>,
    pub variances: Vec<f64>,
    /// Of the perturbed model, over the rows that some particle could explain.
    pub log_likelihood: f64,
    /// The other rows.
    pub impossible_rows: usize,
}

impl Arrival {
    /// For a journal.
    pub fn into_numbers(self) -> Vec<f64> {
        [vec![self.log_likelihood, self.impossible_rows as f64], self.means, self.variances]
            .concat()
    }

    pub fn from_numbers(numbers: &[f64], axes: usize) -> Option<Self> {
        let (&[log_likelihood, impossible_rows], moments) = numbers.split_first_chunk()?;
        let (means, variances) = moments.split_at_checked(axes)?;
        (variances.len() == axes).then(|| Self {
            means: means.to_vec(),
            variances: variances.to_vec(),
            log_likelihood,
            impossible_rows: impossible_rows as usize,
        })
    }
}

/// Filters the rows once. The parameters go on from the last pass, and the states start afresh. Between passes
/// the swarm is each of some equally weighted particles' places in turn.
pub(super) fn filter<X: Clone + Send + Sync, Y: Sync, U: Sync>(
    between: &mut Vec<f64>,
    model: &dyn Varied<X, Y, U>,
    blank: &X,
    rows: &[(Option<Y>, U)],
    pass: &Pass<'_>,
    stop: Stop<'_>,
) -> Result<Arrival> {
    let mut swarm = Swarm::new(pass.axes, between)?;
    let arrival = swarm.filter(model, blank, rows, pass, stop)?;
    *between = swarm.evened(pass, rows.len())?;
    Ok(arrival)
}

struct Swarm<'a> {
    axes: &'a [Axis],
    places: Places,
    weights: Weights,
    /// The next generation's, while it is built.
    new_places: Places,
    new_weights: Weights,
    resampler: Resampler,
    pace: Pace,
}

impl<'a> Swarm<'a> {
    fn new(axes: &'a [Axis], between: &[f64]) -> Result<Self> {
        let count = between.len() / axes.len();
        let mut places = Places { cells: Vec::new(), axes: axes.len() };
        places.resize(count)?;
        for (particle, own) in between.chunks(axes.len()).enumerate() {
            for (axis, &place) in own.iter().enumerate() {
                let cell = places.cell(particle, axis);
                places.cells[cell] = place;
            }
        }
        Ok(Self {
            axes,
            places,
            weights: Weights::equal(count)?,
            new_places: Places { cells: Vec::new(), axes: axes.len() },
            new_weights: Weights::default(),
            resampler: Resampler::default(),
            pace: Pace::default(),
        })
    }

    /// Resamples the places once more, as if for another row.
    fn evened(mut self, pass: &Pass<'_>, row: usize) -> Result<Vec<f64>> {
        let count = pass.particles;
        let draw =
            self.resampler.draw(Resampling::Systematic, &self.weights, count, pass.seed, row)?;
        let mut between = Vec::with_capacity(count * self.axes.len());
        for block in 0..count.div_ceil(BLOCK) {
            let ancestors = &mut [0; BLOCK][..BLOCK.min(count - block * BLOCK)];
            draw.fill(block, ancestors);
            for &ancestor in &*ancestors {
                between.extend(
                    (0..self.axes.len()).map(|axis| self.places.at(ancestor as usize, axis)),
                );
            }
        }
        Ok(between)
    }

    fn filter<X: Clone + Send + Sync, Y: Sync, U: Sync>(
        &mut self,
        model: &dyn Varied<X, Y, U>,
        blank: &X,
        rows: &[(Option<Y>, U)],
        pass: &Pass<'_>,
        stop: Stop<'_>,
    ) -> Result<Arrival> {
        let count = pass.particles;
        let mut states = Vec::new();
        let mut parents = Vec::new();
        try_resize(&mut states, count, blank)?;
        try_resize(&mut parents, count, blank)?;
        let mut increments = Vec::with_capacity(rows.len());
        for (row, (observation, input)) in rows.iter().enumerate() {
            if stop() {
                return Err(Error::Cancelled);
            }
            std::mem::swap(&mut states, &mut parents);
            self.new_places.resize(count)?;
            let Self { axes, places, weights, new_places, new_weights, resampler, pace } = self;
            let draw = resampler.draw(Resampling::Systematic, weights, count, pass.seed, row)?;
            let steps = if row == 0 { pass.first_steps } else { pass.later_steps };
            let new_places = SomePlaces { cells: &mut new_places.cells, axes: axes.len() };
            let children = (&mut states[..], new_places);
            let weighed =
                new_weights.refill_at(Some(pace), count, children, &|block, out, children| {
                    let (states, SomePlaces { cells, .. }) = children;
                    let ancestors = &mut [0; BLOCK][..states.len()];
                    draw.fill(block, ancestors);
                    if row > 0 {
                        for (state, &ancestor) in states.iter_mut().zip(&*ancestors) {
                            state.clone_from(&parents[ancestor as usize]);
                        }
                    }
                    let stream = &mut Stream::new(pass.seed, Purpose::Move, row, block);
                    wander(places, ancestors, steps, stream, cells);
                    let values = values_of(axes, cells, states.len());
                    let step = Step::new(row, input);
                    model.advance(step, &values, observation.as_ref(), states, out, stream);
                    rule_out_failures(out);
                    Ok(())
                });
            increments.push(self.take_the_children(weighed, count)?);
        }
        Ok(self.arrival(&increments))
    }

    /// Returns the row's log-likelihood. If no particle could explain it, they all go on as equals.
    fn take_the_children(&mut self, weighed: Result<()>, count: usize) -> Result<Option<f64>> {
        std::mem::swap(&mut self.places, &mut self.new_places);
        std::mem::swap(&mut self.weights, &mut self.new_weights);
        match weighed {
            Ok(()) => Ok(Some(self.weights.log_total() - ln(count as f64))),
            Err(Error::Impossible { .. }) => {
                self.weights = Weights::equal(count)?;
                Ok(None)
            }
            Err(error) => Err(error),
        }
    }

    fn arrival(&self, increments: &[Option<f64>]) -> Arrival {
        let mut means = Vec::new();
        let mut variances = Vec::new();
        for axis in 0..self.axes.len() {
            let place = |particle| self.places.at(particle, axis);
            let mean = self.weights.mean_of(place);
            variances.push(self.weights.mean_of(|particle| (place(particle) - mean).powi(2)));
            means.push(mean);
        }
        Arrival {
            means,
            variances,
            log_likelihood: increments.iter().flatten().sum(),
            impossible_rows: increments.iter().filter(|increment| increment.is_none()).count(),
        }
    }
}

/// Writes one block's places: its ancestors', each after a normal step.
fn wander(
    parents: &Places,
    ancestors: &[u32],
    steps: &[f64],
    stream: &mut Stream,
    out: &mut [f64],
) {
    for (axis, (column, &sd)) in out.chunks_mut(BLOCK).zip(steps).enumerate() {
        let column = &mut column[..ancestors.len()];
        if sd > 0.0 {
            stream.fill_normal(column);
        }
        for (place, &ancestor) in column.iter_mut().zip(ancestors) {
            *place = parents.at(ancestor as usize, axis) + sd * *place;
        }
    }
}

/// The values at one block's places, in columns end to end.
fn values_of(axes: &[Axis], places: &[f64], count: usize) -> Scratch<f64> {
    let mut values = Scratch::new(axes.len() * count, &0.0);
    for ((axis, out), places) in axes.iter().zip(values.chunks_mut(count)).zip(places.chunks(BLOCK))
    {
        axis.write_values(places, out);
    }
    values
}

/// Numbers that fail say only that a particle has wandered somewhere bad.
fn rule_out_failures(log_weights: &mut [f64]) {
    vectorise!(log_weights => {
        for log_weight in log_weights {
            *log_weight = if *log_weight < f64::INFINITY { *log_weight } else { f64::NEG_INFINITY };
        }
    });
}
