//! An axis: from values to the unit interval, and where its ticks go.

/// Values beyond this are drawn at it, so that no difference overflows.
const HUGE: f64 = 1e300;
/// A log axis of fewer decades than the first has too few round values, and gets linear ticks.
/// Below the second, it has room for 2 and 5 between the powers of ten.
const FEWEST_DECADES: f64 = 0.9;
const MANY_DECADES: f64 = 2.6;
/// A round step may be this much shorter than the one wanted, since the next is twice as long.
const SHORTEST_STEP: f64 = 0.85;
/// A step too short to change a huge value would otherwise give ticks without end.
const MOST_TICKS: u32 = 20;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    low: f64,
    high: f64,
    log: bool,
}

impl Scale {
    /// Covers the values, with `margin` of their span to spare at each end.
    pub fn covering(values: impl Iterator<Item = f64>, log: bool, margin: f64) -> Self {
        let places = values
            .map(|value| if log { value.log10() } else { value })
            .filter(|place| place.is_finite());
        let (low, high) = places.fold((HUGE, -HUGE), |(low, high), place| {
            (low.min(place).max(-HUGE), high.max(place).min(HUGE))
        });
        let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
        let flat = high - low <= 1e-12 * high.abs() + 1e-300;
        let spare = if flat { (0.1 * high.abs()).max(0.5) } else { margin * (high - low) };
        Self { low: low - spare, high: high + spare, log }
    }

    /// From 0 to 1. On a log scale, what is not positive goes to 0.
    pub fn place(&self, value: f64) -> f64 {
        let place = if self.log { value.max(0.0).log10() } else { value };
        ((place - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    pub fn shows(&self, value: f64) -> bool {
        value.is_finite() && (!self.log || value > 0.0)
    }

    /// About `wanted` round values, with their labels.
    pub fn ticks(&self, wanted: f64) -> Vec<(f64, String)> {
        let span = self.high - self.low;
        if !self.log {
            return linear_ticks(self.low, self.high, wanted);
        }
        if span < FEWEST_DECADES {
            return linear_ticks(10f64.powf(self.low), 10f64.powf(self.high), wanted);
        }
        let multiples: &[f64] = if span < MANY_DECADES { &[1.0, 2.0, 5.0] } else { &[1.0] };
        let decades = (self.low.floor() as i32..=self.high.ceil() as i32)
            .step_by((span / wanted).ceil() as usize);
        let values = decades.flat_map(|decade| {
            multiples.iter().map(move |multiple| (multiple * 10f64.powi(decade), decade))
        });
        let inside = values.filter(|(value, _)| (self.low..=self.high).contains(&value.log10()));
        inside.map(|(value, decade)| (value, label(value, decade, decade))).collect()
    }
}

/// One tick would not show the scale, so a round step that leaves no more gives way to a shorter one.
fn linear_ticks(low: f64, high: f64, wanted: f64) -> Vec<(f64, String)> {
    let ticks = round_ticks(low, high, wanted);
    if ticks.len() < 2 { round_ticks(low, high, 2.0 * wanted) } else { ticks }
}

fn round_ticks(low: f64, high: f64, wanted: f64) -> Vec<(f64, String)> {
    let Some((step, decade)) = round_step((high - low) / wanted) else { return Vec::new() };
    let first = (low / step).ceil();
    let largest = low.abs().max(high.abs()).log10().floor() as i32;
    // Adding zero turns −0 into 0.
    let values = (0..MOST_TICKS).map(|k| (first + f64::from(k)) * step + 0.0);
    let inside = values.take_while(|value| *value <= high);
    inside.map(|value| (value, label(value, decade, largest))).collect()
}

/// 1, 2 or 5 times a power of ten that is about `rough` or more, and that power.
fn round_step(rough: f64) -> Option<(f64, i32)> {
    let lowest = rough.log10().floor() as i32;
    for decade in [lowest, lowest.saturating_add(1)] {
        for multiple in [1.0, 2.0, 5.0] {
            let step = multiple * 10f64.powi(decade);
            if step >= SHORTEST_STEP * rough {
                return Some((step, decade));
            }
        }
    }
    None
}

/// With digits down to 10^`finest`, in scientific form if 10^`largest` is far from 1.
fn label(value: f64, finest: i32, largest: i32) -> String {
    if value == 0.0 {
        "0".into()
    } else if (-4..7).contains(&largest) {
        format!("{value:.*}", (-finest).max(0) as usize)
    } else {
        format!("{value:.*e}", (largest - finest).clamp(0, 15) as usize)
    }
}
