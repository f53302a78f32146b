//! Clapp and Godsill: blind equalisation of a binary channel.

use anyhow::Result;
use corpuscle::models::{BlindChannel, Channel};
use corpuscle::{Gibbs, LagMethod, LaggedBuilder, Settings, Trigger, simulate};

pub const ALPHABET: [f64; 2] = [-1.0, 1.0];
pub const TAPS: [f64; 3] = [0.766, 0.575, 0.287];
pub const FRAME: usize = 200;
const LAG: usize = 15;

pub const SETTINGS: &str = "taps (0.766, 0.575, 0.287), 151 particles, lag 15, a Gibbs start on 200 rows; resampling when ESS < 135, \
                            or always for the lagged-time filtering density; bits inverted when the sign came out wrong.";

type Choice = fn(LaggedBuilder<BlindChannel>) -> LaggedBuilder<BlindChannel>;

#[derive(Clone, Copy)]
pub struct Method {
    pub name: &'static str,
    always_resamples: bool,
    choose: Choice,
}

const fn method(name: &'static str, always_resamples: bool, choose: Choice) -> Method {
    Method { name, always_resamples, choose }
}

pub const AT_END: Method =
    method("imputations, deciding at the end", false, |plan| plan.imputations().decide_at_end());
pub const IMPUTATIONS: Method = method("imputations, deciding after the lag", false, |plan| {
    plan.imputations().decide_after(LAG)
});
pub const SMOOTHING: Method = method("smoothing density", false, |plan| plan);
pub const SMOOTHING_PRINTED: Method =
    method("smoothing density, printed", false, |plan| plan.method(LagMethod::SmoothingAsPrinted));
pub const LAGGED: Method =
    method("lagged filtering", true, |plan| plan.method(LagMethod::LaggedFiltering));
pub const LAGGED_PRINTED: Method = method("lagged filtering, printed", true, |plan| {
    plan.method(LagMethod::LaggedFilteringAsPrinted)
});
pub const DELAYED: Method = method("lagged filtering, delayed", true, |plan| {
    plan.method(LagMethod::LaggedFiltering).decide_after(LAG)
});
pub const DELAYED_PRINTED: Method = method("lagged filtering, delayed, printed", true, |plan| {
    plan.method(LagMethod::LaggedFilteringAsPrinted).decide_after(LAG)
});

pub struct Transmission {
    pub channel: Channel,
    pub noise_sd: f64,
    pub sent: Vec<f64>,
    pub received: Vec<f64>,
    /// How the equalisers start.
    pub gibbs: Gibbs,
}

impl Transmission {
    pub fn new(decibels: f64, bits: usize, seed: u64) -> Result<Self> {
        let noise_sd =
            (TAPS.iter().map(|tap| tap * tap).sum::<f64>() / 10f64.powf(decibels / 10.0)).sqrt();
        let channel = Channel::new(&ALPHABET, &TAPS, noise_sd)?;
        let series = simulate(&channel, FRAME + bits, seed)?;
        Ok(Self {
            sent: series.states.iter().map(|x| channel.symbol(*x)).collect(),
            received: series.observations,
            channel,
            noise_sd,
            gibbs: Gibbs::new(FRAME),
        })
    }

    /// The share of wrong signs after the first frame.
    pub fn error_rate(&self, decided: &[f64]) -> f64 {
        crate::claim::average(
            self.sent
                .iter()
                .zip(decided)
                .skip(FRAME)
                .map(|(sent, decided)| f64::from(sent * decided <= 0.0)),
        )
    }

    /// The bit error rate, and the rows between resamplings. Only the sign is corrected afterwards:
    /// a lock onto a shifted channel counts in full.
    pub fn equalise(&self, method: Method, seed: u64) -> Result<(f64, f64)> {
        let blind = BlindChannel::new(&ALPHABET, TAPS.len(), self.noise_sd, 1.0)?;
        let settings = Settings::new(151).seed(seed).trigger(if method.always_resamples {
            Trigger::Always
        } else {
            Trigger::Ess(135.0 / 151.0)
        });
        let mut smoother = (method.choose)(
            LaggedBuilder::finite(blind.clone(), settings).lag(LAG).start_with(self.gibbs),
        )
        .build()?;
        for y in self.received.iter() {
            smoother.step(y)?;
        }
        let gap = (self.sent.len() - FRAME) as f64 / smoother.resamplings().max(1) as f64;
        let decided = smoother
            .finish()?
            .iter()
            .map(|row| row.mean_of(|x| blind.symbol(*x)))
            .collect::<corpuscle::Result<Vec<f64>>>()?;
        let sign =
            decided.iter().zip(&self.sent).take(FRAME).map(|(a, b)| a * b).sum::<f64>().signum();
        Ok((self.error_rate(&decided.iter().map(|symbol| sign * symbol).collect::<Vec<_>>()), gap))
    }
}
