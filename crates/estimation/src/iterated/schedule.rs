//! How far the parameters wander in each pass, with how many particles, and when to stop.
//!
//! An axis's *reach* is the standard deviation of all its steps in one pass together. Where the data say
//! nothing, the swarm moves about that far. It moves further while it climbs, and less once the data hold it.
//! So the reach follows the swarm's moves, and settles near a standard error, whatever the parameter's units.
//!
//! Wandering parameters make another model, with another maximum. So whenever the climb levels off, the
//! reaches are halved, until that no longer raises the likelihood.
//!
//! Where a few particles father all the rest, the swarm drifts whatever the data say. So moves that do not keep
//! their direction shorten the reach, and a swarm that has strayed from its best pass is sent back.

use corpuscle_core::math::{exp, ln};
use serde::{Deserialize, Serialize};

use super::swarm::Arrival;
use crate::Axis;

/// The first reach, which is less for a small value without bounds.
const FIRST_REACH: f64 = 0.3;
/// The reach stays as it is if the swarm's squared move is this share of its square.
const STEADY_MOVE: f64 = 0.15;
/// Past a long reach, only a move beyond chance counts. Else a parameter that the data leave open
/// would run off. Without bounds, a share of the start is long too.
const LONG_REACH: f64 = 0.5;
const LONG_SHARE: f64 = 0.1;
const CLEAR_MOVE: f64 = 3.0;
/// The logarithm of the most that one pass changes it by.
const MOST_CHANGE: f64 = 0.25;
/// The logarithm of what it is cut by when the swarm turns back. Drift does so in every second pass.
const TURNING_BACK: f64 = 0.3;
/// Drift does no harm below this share of the first reach, and further cuts would freeze the swarm.
const HARMLESS: f64 = 0.1;

/// A stage is judged by two windows of this many passes, and one more for each axis.
const WINDOW: usize = 10;
/// An impossible row counts as this log-likelihood, so that passes with fewer of them rank higher.
const IMPOSSIBLE_ROW: f64 = -1000.0;
/// A window must beat the one before by this, and by one standard error, for the climb to go on.
const LEAST_GAIN: f64 = 0.1;
/// A swarm has strayed if it is this far below its best pass, and three times a pass's noise besides.
const STRAYED: f64 = 3.0;

/// A climb that levels off among impossible rows tries again so many times, each with twice the reach.
const MOST_HEATINGS: i32 = 3;
/// The reaches are halved at least so many times, since noise can hide what one halving gains.
const FEWEST_HALVINGS: usize = 3;

pub(super) const FIRST_PARTICLES: usize = 1024;
pub(super) const MOST_PARTICLES: usize = 8192;
/// The particles grow until the passes' log-likelihoods have about this variance.
const TARGET_VARIANCE: f64 = 1.0;
const MOST_GROWTH: f64 = 4.0;

/// Unless a polish follows, a last stage takes this many windows, over which the reach falls to this share.
const COOLING_WINDOWS: usize = 3;
const LAST_SHARE: f64 = 0.5;
const MOST_PASSES: usize = 2000;

/// What the user has set.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Settings {
    pub particles: Option<usize>,
    pub passes: Option<usize>,
    /// What the steps are multiplied by in 50 passes.
    pub cooling: Option<f64>,
    /// Whether no polish follows, so that the passes must come as near as they can.
    pub stands_alone: bool,
}

impl Settings {
    /// What tells them from others, in a journal.
    pub fn numbers(&self) -> [f64; 4] {
        let count = |given: Option<usize>| given.unwrap_or(0) as f64;
        [
            count(self.particles),
            count(self.passes),
            self.cooling.unwrap_or(0.0),
            self.stands_alone.into(),
        ]
    }
}

/// The passes that a stage is judged by, with so many axes.
pub(super) fn window(axes: usize) -> usize {
    WINDOW + axes
}

#[derive(Serialize, Deserialize)]
struct BestPass {
    height: f64,
    means: Vec<f64>,
    /// The height when it last rose by more than noise, and the passes since then or since the stage began.
    mark: f64,
    age: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Schedule {
    pub axes: Vec<Axis>,
    settings: Settings,
    pub reaches: Vec<f64>,
    first_reaches: Vec<f64>,
    /// Which reaches were given, and so do not follow the swarm.
    are_given: Vec<bool>,
    /// What the halvings have limited each reach to, and the longest that it has had in this window.
    ceilings: Vec<f64>,
    longest_lately: Vec<f64>,
    heatings: i32,
    /// The level that each stage before a halving reached.
    levels: Vec<f64>,
    pub particles: usize,
    pub passes: usize,
    /// The swarm's means and variances after the last pass.
    pub means: Vec<f64>,
    variances: Vec<f64>,
    /// The log-likelihoods of the present stage's passes.
    heights: Vec<f64>,
    /// The last pass's move along each axis.
    shifts: Vec<f64>,
    best: BestPass,
    /// Whether the swarm is to begin the next pass afresh, from its means.
    pub is_sent_back: bool,
    /// The passes since one in which every row was possible.
    passes_stuck: usize,
    /// In the last stage, its means so far.
    cooled: Option<Vec<Vec<f64>>>,
    /// Whether the climb was seen to level off.
    pub has_levelled: bool,
}

impl Schedule {
    pub fn new(axes: Vec<Axis>, reaches: &[Option<f64>], settings: Settings) -> Self {
        let first_reach = |(axis, given): (&Axis, &Option<f64>)| {
            given.unwrap_or_else(|| {
                // A reach that is too short soon grows, and one that is too long can lose the start.
                let is_small = axis.ends() == (false, false) && axis.start() != 0.0;
                FIRST_REACH * if is_small { axis.start().abs().min(1.0) } else { 1.0 }
            })
        };
        let first_reaches: Vec<f64> = axes.iter().zip(reaches).map(first_reach).collect();
        Self {
            settings,
            reaches: first_reaches.clone(),
            first_reaches,
            are_given: reaches.iter().map(Option::is_some).collect(),
            particles: settings.particles.unwrap_or(FIRST_PARTICLES),
            passes: 0,
            means: axes.iter().map(Axis::start).collect(),
            variances: vec![0.0; axes.len()],
            heights: Vec::new(),
            passes_stuck: 0,
            ceilings: vec![f64::INFINITY; axes.len()],
            longest_lately: vec![0.0; axes.len()],
            heatings: 0,
            levels: Vec::new(),
            cooled: None,
            has_levelled: false,
            shifts: vec![0.0; axes.len()],
            best: BestPass {
                height: f64::NEG_INFINITY,
                means: axes.iter().map(Axis::start).collect(),
                mark: f64::NEG_INFINITY,
                age: 0,
            },
            is_sent_back: false,
            axes,
        }
    }

    fn window(&self) -> usize {
        window(self.axes.len())
    }

    fn most_passes(&self) -> usize {
        self.settings.passes.unwrap_or(MOST_PASSES)
    }

    fn cooling_passes(&self) -> usize {
        (COOLING_WINDOWS * self.window()).min(self.most_passes() / 3)
    }

    /// Whether it ends as soon as it has levelled off, since a polish does the rest for far less.
    fn hands_over(&self) -> bool {
        !self.settings.stands_alone && self.settings.passes.is_none()
    }

    pub fn best_height(&self) -> f64 {
        self.best.height
    }

    pub fn is_done(&self) -> bool {
        let has_cooled = self.cooled.as_ref().is_some_and(|all| all.len() >= self.cooling_passes());
        let may_hand_over = self.has_levelled && self.hands_over();
        has_cooled || may_hand_over || self.passes >= self.most_passes()
    }

    /// The mean over the last stage, whose noise is less than any one pass's. Before that, the best pass's.
    pub fn estimate(&self) -> Vec<f64> {
        let Some(cooled) = self.cooled.as_ref().filter(|cooled| !cooled.is_empty()) else {
            return self.best.means.clone();
        };
        let later = &cooled[cooled.len() / 3..];
        let mean =
            |axis: usize| later.iter().map(|own| own[axis]).sum::<f64>() / later.len() as f64;
        (0..self.axes.len()).map(mean).collect()
    }

    pub fn learn(&mut self, arrival: Arrival) {
        self.passes += 1;
        self.is_sent_back = false;
        for axis in 0..self.axes.len() {
            self.reaches[axis] = self.next_reach(axis, &arrival);
            self.longest_lately[axis] = self.longest_lately[axis].max(self.reaches[axis]);
            self.shifts[axis] = arrival.means[axis] - self.means[axis];
        }
        self.passes_stuck = if arrival.impossible_rows > 0 { self.passes_stuck + 1 } else { 0 };
        let height = arrival.log_likelihood + IMPOSSIBLE_ROW * arrival.impossible_rows as f64;
        self.heights.push(height);
        self.means = arrival.means;
        self.variances = arrival.variances;
        self.keep_the_best(height);
        if let Some(cooled) = &mut self.cooled {
            return cooled.push(self.means.clone());
        }
        if self.hands_over() {
            return self.judge_by_the_best();
        }
        if !self.has_levelled && self.heights.len().is_multiple_of(self.window()) {
            self.judge_the_stage();
            self.longest_lately.fill(0.0);
        }
        let is_late = self.passes + self.cooling_passes() >= self.most_passes();
        if is_late || (self.has_levelled && self.settings.passes.is_none()) {
            self.cooled = Some(Vec::new());
        }
    }

    fn keep_the_best(&mut self, height: f64) {
        if height > self.best.height {
            self.best.height = height;
            self.best.means.clone_from(&self.means);
        }
        // The median change from pass to pass is about a pass's noise, whatever a few wild ones do.
        let latest = self.heights.windows(2).rev().take(WINDOW);
        let mut changes: Vec<f64> = latest.map(|pair| (pair[1] - pair[0]).abs()).collect();
        changes.sort_by(f64::total_cmp);
        let noise = changes.get(changes.len() / 2).copied().unwrap_or(0.0);
        self.best.age += 1;
        if self.best.height > self.best.mark + LEAST_GAIN + 2.0 * noise {
            self.best.mark = self.best.height;
            self.best.age = 0;
        }
    }

    fn next_reach(&self, axis: usize, arrival: &Arrival) -> f64 {
        let reach = self.reaches[axis];
        if let Some(cooling) = self.settings.cooling {
            return reach * exp(ln(cooling) / 50.0);
        }
        if self.cooled.is_some() {
            return reach * exp(ln(LAST_SHARE) / self.cooling_passes() as f64);
        }
        if self.are_given[axis] {
            return reach.min(self.ceilings[axis]);
        }
        let shift = arrival.means[axis] - self.means[axis];
        let spreading = (arrival.variances[axis] - self.variances[axis]).max(0.0);
        let moved = (shift * shift + spreading) / (reach * reach);
        // The surplus runs from −1 for no move to 1 for a long one.
        let followed =
            |steady: f64| reach * exp(MOST_CHANGE * (1.0 - 2.0 / (moved / steady + 1.0)));
        let mut wanted = followed(STEADY_MOVE).min(self.long_reach(axis)).max(followed(CLEAR_MOVE));
        // Among impossible rows the swarm must roam.
        let may_stray = reach > HARMLESS * self.first_reaches[axis] && arrival.impossible_rows == 0;
        if may_stray && shift * self.shifts[axis] < 0.0 && moved > STEADY_MOVE {
            wanted = reach * exp(-TURNING_BACK);
        }
        let longest = self.axes[axis].longest_stride(self.means[axis]).min(self.ceilings[axis]);
        // Steps that rounding would lose could never grow again.
        let shortest = 1e-12 * arrival.means[axis].abs() + 1e-150;
        wanted.min(longest).max(shortest)
    }

    fn long_reach(&self, axis: usize) -> f64 {
        let axis = &self.axes[axis];
        let by_size =
            if axis.ends() == (false, false) { LONG_SHARE * axis.start().abs() } else { 0.0 };
        LONG_REACH.max(by_size) * 2f64.powi(self.heatings)
    }

    /// Once the passes gain no more, it begins another stage if one may help.
    fn judge_the_stage(&mut self) {
        let window = self.window();
        let Some(first) = self.heights.len().checked_sub(2 * window) else { return };
        let (earlier, later) = self.heights[first..].split_at(window);
        let mean = |heights: &[f64]| heights.iter().sum::<f64>() / window as f64;
        let level = mean(later);
        // Successive differences leave a trend out of the variance.
        let squares = later.windows(2).map(|pair| (pair[1] - pair[0]).powi(2));
        let variance = squares.sum::<f64>() / (2 * (window - 1)) as f64;
        let least_gain = LEAST_GAIN.max((2.0 * variance / window as f64).sqrt());
        if level - mean(earlier) > least_gain {
            return;
        }

        self.heights.clear();
        let has_gained = self.levels.last().is_none_or(|last| level - last > least_gain);
        let may_grow = self.settings.particles.is_none() && self.particles < MOST_PARTICLES;
        if self.should_heat() {
            self.heat();
        } else if self.settings.cooling.is_none()
            && (has_gained || self.levels.len() < FEWEST_HALVINGS)
        {
            self.halve(level);
            if self.best.height - level > STRAYED + 3.0 * variance.sqrt() {
                self.send_back();
            }
        } else if self.settings.stands_alone && may_grow && variance > 2.0 * TARGET_VARIANCE {
            let growth = (variance / TARGET_VARIANCE).min(MOST_GROWTH);
            self.particles = (self.particles * growth as usize).min(MOST_PARTICLES);
        } else {
            self.has_levelled = true;
        }
    }

    /// The same before a polish: a stage ends once a window has brought no better pass, and two are enough.
    fn judge_by_the_best(&mut self) {
        if self.best.age < self.window() {
            return;
        }
        self.best.age = 0;
        if self.should_heat() {
            self.heat();
        } else if self.settings.cooling.is_none() && self.levels.is_empty() {
            self.longest_lately.clone_from(&self.reaches);
            self.halve(self.best.height);
            self.send_back();
        } else {
            self.has_levelled = true;
        }
    }

    fn halve(&mut self, level: f64) {
        self.levels.push(level);
        self.ceilings = self.longest_lately.iter().map(|reach| reach / 2.0).collect();
    }

    fn send_back(&mut self) {
        self.means.clone_from(&self.best.means);
        self.variances.fill(0.0);
        for (reach, ceiling) in self.reaches.iter_mut().zip(&self.ceilings) {
            *reach = reach.min(*ceiling);
        }
        self.is_sent_back = true;
    }

    fn should_heat(&self) -> bool {
        let is_stuck = self.passes_stuck >= self.window();
        self.settings.cooling.is_none() && is_stuck && self.heatings < MOST_HEATINGS
    }

    fn heat(&mut self) {
        self.heatings += 1;
        self.ceilings.fill(f64::INFINITY);
        for axis in (0..self.axes.len()).filter(|&axis| !self.are_given[axis]) {
            self.reaches[axis] = self.long_reach(axis);
        }
    }
}
