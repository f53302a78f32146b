//! Equations 4 and 5 against the proper weight, where the exact filter is known.

use anyhow::Result;
use corpuscle::models::Channel;
use corpuscle::{
    Filter, ForwardFilter, LagMethod, LaggedBuilder, Noise, Settings, Trigger, UnknownParameters,
    simulate,
};
use corpuscle_plot::{Figure, Panel};

use super::clapp::{ALPHABET, TAPS};
use crate::claim::Kind::{Exact, Paper};
use crate::claim::{Verdict, average, mean, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "clapp-weights", title: "Clapp and Godsill: the printed weight", run };

/// A channel with nothing left to learn.
struct Known(Channel);

impl UnknownParameters for Known {
    type State = usize;
    type Observation = f64;
    type Statistics = ();
    type Given = Channel;

    fn prior(&self) {}

    fn absorb(&self, (): &mut (), _: Option<&usize>, _: &usize, _: Option<&f64>) {}

    fn draw_model(&self, (): &(), _: &mut Noise<'_>) -> corpuscle::Result<Channel> {
        Ok(self.0.clone())
    }
}

/// The mean total-variation distance from the exact filter.
fn distance(method: LagMethod, particles: usize, seed: u64) -> Result<f64> {
    let channel = Channel::new(&ALPHABET, &TAPS, 0.6)?;
    let rows = simulate(&channel, 30, seed)?.observations;
    let mut exact = ForwardFilter::new(channel.clone())?;
    let settings = Settings::new(particles).seed(seed).trigger(Trigger::Always);
    let mut smoother =
        LaggedBuilder::finite(Known(channel), settings).method(method).lag(2).build()?;
    for y in rows.iter() {
        smoother.step(y)?;
    }
    let mut distances = Vec::new();
    for (y, found) in rows.iter().zip(smoother.finish()?) {
        exact.step(y)?;
        distances.push(
            exact
                .belief()?
                .iter()
                .enumerate()
                .map(|(state, share)| (found.probability(|x| *x == state) - share).abs())
                .sum::<f64>()
                / 2.0,
        );
    }
    Ok(average(distances))
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    let counts = context.size([100, 1000, 10_000], [30, 300, 3000]);
    let series = context.size(32, 16);
    findings.ours(format!(
        "the paper's channel, known, with noise 0.6; lag 2; {series} series of 30 rows."
    ));
    let mut panel = Panel::new("particles", "distance from the exact filter").log_x().log_y();
    for (kind, id, name, method) in [
        (Paper, "printed", "equation 5", LagMethod::LaggedFilteringAsPrinted),
        (Exact, "proper", "the proper weight", LagMethod::LaggedFiltering),
    ] {
        let runs = context.replicates(series, |seed| {
            counts
                .into_iter()
                .map(|count| distance(method, count, seed))
                .collect::<Result<Vec<f64>>>()
        })?;
        let at = |k: usize| mean(runs.iter().map(|run| run[k]));
        let fall = paired_ratio(runs.iter().map(|run| (run[2], run[0])));
        let statement = format!(
            "With {name}, the particles converge to the filter (we ask a fifth of the distance from 100 times as many)."
        );
        findings.claim(
            kind,
            id,
            &statement,
            format!("a factor of {}, to {} in total variation", pm(fall), pm(at(2))),
            Verdict::below(fall, 0.2),
        );
        panel = panel.estimates(
            name,
            (0..3).map(|k| (counts[k] as f64, at(k).value, 2.0 * at(k).standard_error)),
        );
    }
    findings.figure(
        "distance",
        Figure::new("The lagged-time filtering density's two weights", [panel]).panel_height(330),
    );
    Ok(())
}
