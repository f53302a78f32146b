//! What the backward filter knows of one move, from the means and covariances of the forward filter's particles.

use corpuscle_core::internal::{
    Student, advance_block, component, for_each_block, mean_and_covariance, product,
};
use corpuscle_core::math::ln;
use corpuscle_core::nalgebra::DMatrix;
use corpuscle_core::{
    BLOCK, Error, Particles, Purpose, Result, Scratch, Step, Stream, TransitionDensity, Vector,
    Weights,
};

/// A bell about a mean.
pub(super) struct Bell {
    mean: Vec<f64>,
    student: Student,
}

impl Bell {
    fn new(mean: &[f64], covariance: &DMatrix<f64>) -> Result<Self> {
        let student = Student::new(covariance).ok_or_else(|| {
            Error::Unsupported(
                "the two-filter smoother needs particles that spread in every direction of the state; \
                 use more of them, or backward simulation"
                    .into(),
            )
        })?;
        Ok(Self { mean: mean.to_vec(), student })
    }

    /// Like a filter's belief.
    pub fn of<X: Vector>(particles: &Particles<X>) -> Result<Self> {
        let (mean, covariance) = moments(&[particles.states()], particles.weights(), &[])?;
        Self::new(&mean, &covariance)
    }

    /// Without its constant. It leaves `room` holding the point's whitened distance from the mean.
    pub fn log_density(&self, point: &[f64], room: &mut [f64]) -> f64 {
        for ((out, value), mean) in room.iter_mut().zip(point).zip(&self.mean) {
            *out = value - mean;
        }
        self.student.log_density(room)
    }

    /// Turns standard normals into a draw, and returns its log-density without the constant.
    pub fn draw(&self, normals: &mut [f64], stream: &mut Stream) -> f64 {
        let log_density = self.student.draw(normals, stream);
        for (value, mean) in normals.iter_mut().zip(&self.mean) {
            *value += mean;
        }
        log_density
    }
}

/// The move into one row, as if it were linear.
pub(super) struct Move {
    /// The state given the earlier rows. Any distribution would do, as it cancels in the end.
    pub prediction: Bell,
    /// Of the state and then its parent.
    mean: Vec<f64>,
    covariance: DMatrix<f64>,
}

impl Move {
    /// From one simulated move of each of the filter's particles.
    pub fn of<M: TransitionDensity<State: Vector>>(
        model: &M,
        step: Step<'_, M::Input>,
        parents: &Particles<M::State>,
        seed: u64,
    ) -> Result<Self> {
        let mut children = parents.states().to_vec();
        let mut validities = vec![0.0; children.len()];
        let mut log_densities = vec![0.0; children.len()];
        let buffers = ((&mut children[..], &mut validities[..]), &mut log_densities[..]);
        for_each_block(parents.states().len(), buffers, &|block, (moved, log_densities)| {
            let (children, validities) = moved;
            let mut stream = Stream::new(seed, Purpose::LookAhead, step.index, block);
            advance_block(model, step, children, &mut stream);
            stream.take_marks().spoil(validities);
            let parents = &parents.states()[block * BLOCK..][..children.len()];
            model.weigh_pairs(step, parents, children, log_densities);
            Ok(())
        })?;
        let (mean, covariance) =
            moments(&[&children, parents.states()], parents.weights(), &validities)?;
        let size = mean.len() / 2;
        let prediction = Bell::new(&mean[..size], &covariance.view((0, 0), (size, size)).into())?;

        let mut room = vec![0.0; size];
        let mut moves = Vec::with_capacity(children.len());
        for (index, share) in parents.weights().normalised().into_iter().enumerate() {
            if validities[index] == 0.0 && share > 0.0 {
                let under_the_bell =
                    prediction.log_density(children[index].components(), &mut room);
                moves.push(Simulated { log_ratio: log_densities[index] - under_the_bell, share });
            }
        }
        check_for_a_spike(step.index, &mut moves, children.len())?;
        Ok(Self { prediction, mean, covariance })
    }

    /// The parent given its child: a matrix that takes the child's whitened distance from the prediction to a shift,
    /// and the bell that is shifted.
    pub fn reversed(&self) -> Result<(DMatrix<f64>, Bell)> {
        let size = self.mean.len() / 2;
        // A column for each of the parent's components.
        let mut slopes: DMatrix<f64> = self.covariance.view((0, size), (size, size)).into();
        for column in slopes.as_mut_slice().chunks_mut(size) {
            self.prediction.student.whiten(column);
        }
        let explained = product(&slopes.transpose(), &slopes);
        let left = self.covariance.view((size, size), (size, size)) - explained;
        Ok((slopes, Bell::new(&self.mean[size..], &left)?))
    }
}

/// A move that the model made.
struct Simulated {
    /// Its density over the bell's, up to a constant.
    log_ratio: f64,
    /// Its parent's weight.
    share: f64,
}

/// The bell's draws would all miss a move whose ratio is `particles` times the usual one, and their weights would not
/// show it. So such moves must together weigh less than the Monte Carlo error.
fn check_for_a_spike(step: usize, moves: &mut [Simulated], particles: usize) -> Result<()> {
    // A model's own draw has no finite density only where it has rounded onto a bound.
    for own in moves.iter_mut().filter(|own| !own.log_ratio.is_finite()) {
        own.log_ratio = f64::INFINITY;
    }
    if moves.is_empty() {
        return Ok(());
    }
    let by_ratio = |a: &Simulated, b: &Simulated| a.log_ratio.total_cmp(&b.log_ratio);
    let (_, usual, _) = moves.select_nth_unstable_by(moves.len() / 2, by_ratio);
    let reach = usual.log_ratio + ln(particles as f64);
    // Counted as well as weighed, since one heavy parent's move may lie anywhere.
    let missed = || moves.iter().filter(|own| own.log_ratio >= reach);
    let by_weight = missed().map(|own| own.share).sum::<f64>();
    let by_count = missed().count() as f64 / moves.len() as f64;
    if by_weight.min(by_count) * (particles as f64).sqrt() <= 1.0 {
        return Ok(());
    }
    Err(Error::Unsupported(format!(
        "the two-filter smoother cannot take the move into step {step}, whose density has a spike that new \
         particles would miss; use backward simulation"
    )))
}

/// Of states that stand side by side. Those whose validity is not 0 are left out.
fn moments<X: Vector>(
    groups: &[&[X]],
    weights: &Weights,
    validities: &[f64],
) -> Result<(Vec<f64>, DMatrix<f64>)> {
    // Uneven weights hide some of the spread, and too wide a bell does less harm than too narrow a one.
    let even_share = 1.0 / (weights.ess() * weights.count() as f64);
    let mut shares = weights.normalised();
    for share in shares.iter_mut().filter(|share| **share > 0.0) {
        *share += even_share;
    }
    for (share, _) in shares.iter_mut().zip(validities).filter(|(_, validity)| **validity != 0.0) {
        *share = 0.0;
    }
    let total: f64 = shares.iter().sum();
    shares.iter_mut().for_each(|share| *share /= total);

    let mut columns = Vec::new();
    for states in groups {
        for k in 0..states[0].components().len() {
            let mut column = Scratch::for_all(states.len(), &0.0);
            for (out, state) in column.iter_mut().zip(*states) {
                *out = component(state, k);
            }
            columns.push(column);
        }
    }
    mean_and_covariance(&mut columns, &shares)
}
