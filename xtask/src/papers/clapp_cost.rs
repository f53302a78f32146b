//! Section 5.3: the methods' relative cost.

use std::time::Instant;

use anyhow::Result;
use corpuscle_plot::{Figure, Panel};

use super::clapp::{IMPUTATIONS, LAGGED_PRINTED, SETTINGS, SMOOTHING_PRINTED, Transmission};
use crate::claim::Kind::Timed;
use crate::claim::{Verdict, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "clapp-cost", title: "Clapp and Godsill: relative cost", run };

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper(SETTINGS);
    let rounds = context.size(16, 4);
    let bits = context.size(600, 300);
    let methods = [IMPUTATIONS, SMOOTHING_PRINTED, LAGGED_PRINTED];
    findings.ours(format!("the printed weights; 8 dB; {rounds} rounds of {bits} bits, the methods in turn on one thread, the Gibbs start included."));
    let signal = Transmission::new(8.0, bits, context.seed)?;
    let time = |method| {
        let start = Instant::now();
        signal
            .equalise(method, context.seed)
            .map(|_| 1e6 * start.elapsed().as_secs_f64() / bits as f64)
    };
    let times: Vec<Vec<f64>> = corpuscle::with_threads(1, || {
        (0..rounds).map(|_| methods.into_iter().map(time).collect()).collect::<Result<_>>()
    })??;
    let versus = |a: usize, b: usize| paired_ratio(times.iter().map(|round| (round[a], round[b])));
    let finding = format!(
        "the smoothing density takes {} times as long, and the lagged-time filtering density {}",
        pm(versus(1, 0)),
        pm(versus(2, 0))
    );
    findings.claim(
        Timed,
        "fastest",
        "Sequential imputations are by far the fastest (we ask twice).",
        finding,
        Verdict::all([1, 2].map(|other| Verdict::above(versus(other, 0), 2.0))),
    );
    let finding =
        format!("{} times the smoothing density's time; the paper has almost 2", pm(versus(2, 1)));
    findings.claim(
        Timed,
        "slowest",
        "The lagged-time filtering density is the slowest.",
        finding,
        Verdict::all([0, 1].map(|other| Verdict::above(versus(2, other), 1.0))),
    );
    let panel = Panel::new("method", "microseconds a bit").include_y(0.0, 1.0).x_ticks(
        (0..).map(f64::from).zip(["imputations", "smoothing", "lagged"].map(String::from)),
    );
    let boxes = (0..3).map(|k| (k as f64, times.iter().map(|round| round[k]).collect()));
    findings.figure("time", Figure::new("Time for each bit", [panel.boxes("", boxes)]));
    Ok(())
}
