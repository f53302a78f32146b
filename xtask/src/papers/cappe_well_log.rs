//! Change points and outliers in a well log, by the mixture Kalman filter.

use anyhow::Result;
use corpuscle::models::ChangePoint;
use corpuscle::statrs::distribution::{ContinuousCDF, Normal};
use corpuscle::{Filter, MixtureKalmanFilter, Settings, simulate};
use corpuscle_benches::median;
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::{Ours, Paper};
use crate::claim::{Verdict, average, mean, pm};
use crate::experiment::{Context, Experiment, Findings, indexed};

pub const EXPERIMENT: Experiment =
    Experiment { name: "cappe-well-log", title: "Cappé: change points in a well log", run };

const NOISE: f64 = 2500.0;
/// A detection counts within this many rows of a mark. The marks were made on every sixth row.
const MARGIN: f64 = 30.0;

fn model() -> corpuscle::Result<ChangePoint> {
    ChangePoint::new(0.004, 115_000.0, 10_000.0, NOISE)?
        .with_outliers(0.004, 0.75, 85_000.0, 12_500.0)
}

/// The log, every mark of a change, and those that most annotators made.
fn load(context: &Context, findings: &mut Findings) -> Result<[Vec<f64>; 3]> {
    let marked = |column| context.column("well_log_annotations.csv", column);
    let (Some(log), Some(marks), Some(people)) =
        (context.column("well_log.csv", "response")?, marked("index_full")?, marked("annotator")?)
    else {
        findings.stand_in = true;
        let series = simulate(&model()?, 4050, context.seed)?;
        let size = |row: &usize| (series.states[*row].level - series.states[row - 1].level).abs();
        let jumps =
            |least: f64| (1..4050).filter(|row| size(row) > least).map(|row| row as f64).collect();
        return Ok([series.observations.clone(), jumps(0.0), jumps(3.0 * NOISE)]);
    };
    let distinct = |people: &mut dyn Iterator<Item = &f64>| {
        people.map(|id| *id as i64).collect::<std::collections::BTreeSet<_>>().len()
    };
    let agreeing = |at: &f64| {
        distinct(
            &mut people
                .iter()
                .zip(&marks)
                .filter(|(_, mark)| (*mark - at).abs() <= 12.0)
                .map(|pair| pair.0),
        )
    };
    let mut agreed: Vec<f64> = marks
        .iter()
        .copied()
        .filter(|at| 2 * agreeing(at) > distinct(&mut people.iter()))
        .collect();
    agreed.sort_by(f64::total_cmp);
    agreed.dedup_by(|later, earlier| *later - *earlier <= 18.0);
    Ok([log, marks, agreed])
}

/// Each row's probabilities of a jump and of an outlier, judged `delay` rows later.
fn probabilities(log: &[f64], delay: usize, seed: u64) -> Result<[Vec<f64>; 2]> {
    let mut filter =
        MixtureKalmanFilter::with_delay(model()?, Settings::new(100).seed(seed), delay)?;
    let mut found = [vec![], vec![]];
    for (row, y) in log.iter().enumerate() {
        filter.step(y)?;
        if row >= delay {
            let regimes = filter.regime_probabilities(delay)?;
            for (found, holds) in
                found.iter_mut().zip([ChangePoint::is_jump, ChangePoint::is_outlier])
            {
                found.push(
                    (0..4).filter(|&regime| holds(regime)).map(|regime| regimes[regime]).sum(),
                );
            }
        }
    }
    Ok(found)
}

/// Rows where a jump within two rows is more likely than not, ten or more apart.
fn detections(jumps: &[f64]) -> Vec<f64> {
    let mut found: Vec<f64> = jumps
        .windows(5)
        .enumerate()
        .filter(|(_, near)| near.iter().sum::<f64>() > 0.5)
        .map(|(row, _)| row as f64 + 4.0)
        .collect();
    found.dedup_by(|later, earlier| *later - *earlier < 10.0);
    found
}

fn share_near(points: &[f64], others: &[f64]) -> f64 {
    average(
        points
            .iter()
            .map(|point| f64::from(others.iter().any(|other| (point - other).abs() <= MARGIN))),
    )
}

fn judge_tails(findings: &mut Findings, residuals: &[f64]) {
    let deviation = average(residuals.iter().map(|residual| residual * residual)).sqrt();
    let far = residuals.iter().filter(|residual| residual.abs() > 5.0 * deviation).count();
    let expected = 2.0 * Normal::standard().cdf(-5.0) * residuals.len() as f64;
    let finding = format!(
        "{far} of {} are past 5 of their standard deviations, where a normal would put {expected:.3}",
        residuals.len()
    );
    let statement = "The residuals' tails are not normal.";
    findings.claim(Paper, "tails", statement, finding, Verdict::of(far > 2));
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings
        .paper("a level that jumps, with clustered outliers; 100 particles; delays of 0 and 5.");
    findings.ours(
        "jumps with probability 0.004 to N(115000, 10000²); noise 2500; outliers N(85000, 12500²) that start with probability 0.004 and \
         go on with 0.75; a median over 51 rows. The log is Ó Ruanaidh and Fitzgerald's, and the marks are those of the Turing Change \
         Point Dataset's five annotators; in a simulated log they are the true jumps, and the agreed ones those over 3 noise deviations.",
    );
    let [log, marks, agreed] = load(context, findings)?;
    let smooth: Vec<f64> = (0..log.len())
        .map(|row| median(log[row.saturating_sub(25)..(row + 26).min(log.len())].to_vec()))
        .collect();
    let residuals: Vec<f64> =
        log.iter().zip(&smooth).map(|(y, level)| (y - level) / NOISE).collect();
    let spikes: Vec<usize> = (0..log.len() - 5).filter(|&row| residuals[row] < -8.0).collect();
    // A simulated log has heavy tails because we drew it so.
    if !findings.stand_in {
        judge_tails(findings, &residuals);
    }

    let runs = context.replicates(context.size(32, 8), |seed| {
        Ok([probabilities(&log, 0, seed)?, probabilities(&log, 5, seed)?])
    })?;
    // The tutorial shows its results only as figures, so the claims about them are ours.
    let detected: Vec<Vec<f64>> = runs.iter().map(|run| detections(&run[1][0])).collect();
    let recall = mean(detected.iter().map(|found| share_near(&agreed, found)));
    let precision = |marks: &[f64]| mean(detected.iter().map(|found| share_near(found, marks)));
    let finding = format!(
        "recall {} of {}; precision {} against any mark, {} against agreed ones",
        pm(recall),
        agreed.len(),
        pm(precision(&marks)),
        pm(precision(&agreed))
    );
    findings.claim(
        Ours,
        "changes",
        "With delay 5 it finds the agreed changes, and what it finds was marked (we ask 85% of each).",
        finding,
        Verdict::all([recall, precision(&marks)].map(|share| Verdict::above(share, 0.85))),
    );
    let clear = |jumps: &[f64]| {
        average(agreed.iter().map(|at| {
            indexed(jumps.iter().copied())
                .filter(|point| (point.0 - at).abs() <= MARGIN)
                .fold(0.0, |top, point| point.1.max(top))
        }))
    };
    let gain = mean(runs.iter().map(|run| clear(&run[1][0]) - clear(&run[0][0])));
    let finding = format!("the peak probability at an agreed change rises by {}", pm(gain));
    findings.claim(
        Ours,
        "delay",
        "A delay of 5 raises the jump probability's peak at the agreed changes.",
        finding,
        Verdict::above(gain, 0.0),
    );
    let flagged = |rows: &[usize]| {
        let share =
            |outliers: &[f64]| average(rows.iter().map(|&row| f64::from(outliers[row] > 0.5)));
        mean(runs.iter().map(|run| share(&run[1][1])))
    };
    let ordinary: Vec<usize> =
        (0..log.len() - 5).filter(|&row| residuals[row].abs() < 2.0).collect();
    let caught = flagged(&spikes);
    let false_alarms = flagged(&ordinary);
    let finding = format!(
        "{} of the {} rows 8 deviations below the median, and {} of those within 2",
        pm(caught),
        spikes.len(),
        pm(false_alarms)
    );
    findings.claim(
        Ours,
        "spikes",
        "The spikes are reported as outliers, and ordinary rows are not (we ask 85%, and under 1%).",
        finding,
        Verdict::all([Verdict::above(caught, 0.85), Verdict::below(false_alarms, 0.01)]),
    );

    let mut sorted = residuals.clone();
    sorted.sort_by(f64::total_cmp);
    let quantile = |rank: f64| Normal::standard().inverse_cdf((rank + 0.5) / log.len() as f64);
    let data = || Panel::new("row", "response").line("log", indexed(log.iter().copied())).muted();
    let against_normal = Panel::new("normal quantile", "residual / noise")
        .points("residuals", indexed(sorted).map(|(rank, residual)| (quantile(rank), residual)));
    let panels = [
        data().line("median", indexed(smooth)),
        Panel::new("row", "residual / noise").line("", indexed(residuals)),
        against_normal.reference("normal", [(-3.7, -3.7), (3.7, 3.7)]),
    ];
    findings.figure("residuals", Figure::new("Residuals from a running median", panels));
    let mut panels = vec![data().points("agreed change", agreed.iter().map(|&at| (at, 145_000.0)))];
    for ([jumps, outliers], delay) in runs[0].iter().zip([0, 5]) {
        let panel = |what: &str, values: &[f64]| {
            Panel::new("row", "probability")
                .line(&format!("{what}, delay {delay}"), indexed(values.to_vec()))
        };
        panels.extend([panel("jump", jumps), panel("outlier", outliers)]);
    }
    findings.figure("probabilities", Figure::new("Jumps and outliers", panels).panel_height(200));
    Ok(())
}
