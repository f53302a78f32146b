//! What draws say of themselves, beside the values that they return.

/// The draw's arguments were invalid.
pub(super) const REJECTED: u8 = 1;
/// The draw is an angle.
pub(super) const ANGLE: u8 = 2;

/// What a stream's draws have said.
#[derive(Clone, Debug, Default)]
pub struct Marks {
    /// The particles whose draws were invalid.
    rejected: Vec<usize>,
    /// The particles that are to have weight 0.
    discarded: Vec<usize>,
    /// The marks of draws that belong to no one particle.
    unplaced: u8,
    angles: bool,
}

impl Marks {
    /// Takes in the marks of consecutive particles.
    #[inline(always)]
    pub(super) fn record(&mut self, first: usize, marks: &[u8]) {
        let any = marks.iter().fold(0, |any, marks| any | marks);
        self.angles |= any & ANGLE != 0;
        if any & REJECTED != 0 {
            self.record_rejected(first, marks);
        }
    }

    #[cold]
    fn record_rejected(&mut self, first: usize, marks: &[u8]) {
        for (particle, marks) in (first..).zip(marks) {
            if marks & REJECTED != 0 {
                self.rejected.push(particle);
            }
        }
    }

    #[inline(always)]
    pub(super) fn record_unplaced(&mut self, marks: u8) {
        self.unplaced |= marks;
    }

    pub(super) fn discard(&mut self, particle: usize) {
        self.discarded.push(particle);
    }

    /// Whether any particle is to have weight 0.
    #[inline]
    pub fn any_discarded(&self) -> bool {
        !self.discarded.is_empty()
    }

    pub(super) fn without_rejections(&self) -> Self {
        Self { angles: self.any_angle(), ..Self::default() }
    }

    /// Whether any draw was invalid.
    #[inline]
    pub fn any_rejected(&self) -> bool {
        !self.rejected.is_empty() || self.unplaced & REJECTED != 0
    }

    /// Whether any draw was an angle.
    pub fn any_angle(&self) -> bool {
        self.angles || self.unplaced & ANGLE != 0
    }

    /// Makes the log-weights of the particles with invalid draws NaN; all of them, if it is not
    /// known whose a draw was. The discarded get −∞.
    pub fn spoil(&self, log_weights: &mut [f64]) {
        for &particle in &self.discarded {
            if let Some(log_weight) = log_weights.get_mut(particle) {
                *log_weight = f64::NEG_INFINITY;
            }
        }
        if self.unplaced & REJECTED != 0 {
            log_weights.fill(f64::NAN);
        }
        for &particle in &self.rejected {
            if let Some(log_weight) = log_weights.get_mut(particle) {
                *log_weight = f64::NAN;
            }
        }
    }
}
