//! The table of whole jobs.

use anyhow::{Result, ensure};
use corpuscle_benches::median;

use super::jobs::{self, Contestant, Job, Target};
use super::machine::pin_to_one_core;
use super::options::Options;
use super::track::{Lap, Track};

/// How far apart two exact answers may be. A peer's search stops a little short of the maximum.
const EXACT: f64 = 0.01;

/// Our laps, then the yardstick's.
type Heat = [Vec<Lap>; 2];

/// One heat with the widest instructions, and one with AVX2 if they are not that already.
fn race(track: &mut Track, job: &Job, rounds: u64) -> Result<(Heat, Option<Heat>)> {
    let is_ours = |own: &Contestant| matches!(own, Contestant::Ours { .. });
    let has_avx512 = corpuscle::InstructionSet::active() == corpuscle::InstructionSet::Avx512;
    let mut widest = Heat::default();
    let mut narrow = (has_avx512 && is_ours(&job.ours)).then(Heat::default);
    track.warm_up(&job.yardstick)?;
    for seed in 1..=rounds {
        widest[0].push(track.run(&job.ours, seed, "")?);
        let yardstick = track.run(&job.yardstick, seed, "")?;
        if let Some(narrow) = &mut narrow {
            narrow[0].push(track.run(&job.ours, seed, "avx2")?);
            if is_ours(&job.yardstick) {
                narrow[1].push(track.run(&job.yardstick, seed, "avx2")?);
            } else {
                narrow[1].push(yardstick);
            }
        }
        widest[1].push(yardstick);
    }
    Ok((widest, narrow))
}

fn middle(laps: &[Lap], figure: fn(&Lap) -> Option<f64>) -> Option<f64> {
    laps.iter().map(figure).collect::<Option<Vec<f64>>>().map(median)
}

fn seconds(heat: &Heat) -> [f64; 2] {
    heat.each_ref().map(|laps| median(laps.iter().map(|lap| lap.seconds).collect()))
}

fn ratio(heat: &Heat, target: Target) -> f64 {
    let [ours, yardstick] = seconds(heat);
    match target {
        Target::Cost(_) => ours / yardstick,
        Target::Speed(_) | Target::None => yardstick / ours,
    }
}

fn verdict(ratio: f64, target: Target) -> String {
    let word = |is_met| if is_met { "met" } else { "missed" };
    match target {
        Target::Speed(least) => format!("speed ≥ {least}: {}", word(ratio >= least)),
        Target::Cost(most) => format!("time ≤ {most}: {}", word(ratio <= most)),
        Target::None => "speed".to_owned(),
    }
}

/// The log-likelihoods must lie within five standard errors. A peer's error is taken to be ours.
fn disagreement(heat: &Heat) -> Option<String> {
    let answers = heat.each_ref().map(|laps| middle(laps, |lap| lap.log_likelihood));
    let [ours, theirs] = heat.each_ref().map(|laps| middle(laps, |lap| lap.standard_error));
    let ours = ours.unwrap_or(0.0);
    let allowed = EXACT + 5.0 * ours.hypot(theirs.unwrap_or(ours));
    match answers {
        [Some(ours), Some(theirs)] if (ours - theirs).abs() <= allowed => None,
        _ => Some(format!("{answers:?}, and {allowed:.2} is allowed")),
    }
}

fn print_rows(track: &mut Track, jobs: &[Job], options: &Options) -> Result<Vec<String>> {
    let mut disagreements = Vec::new();
    for job in jobs.iter().filter(|job| options.wants(&job.name)) {
        let (widest, narrow) = race(track, job, options.rounds)?;
        let [ours, yardstick] = seconds(&widest);
        let found = ratio(&widest, job.target);
        let with_avx2 = narrow.map(|heat| format!("{:.2}", ratio(&heat, job.target)));
        println!(
            "| {} | {ours:.3} | {yardstick:.3} | {found:.2} | {} | {} |",
            job.name,
            with_avx2.unwrap_or_default(),
            verdict(found, job.target)
        );
        if let Some(gap) = disagreement(&widest).filter(|_| job.shares_answer) {
            disagreements.push(format!("{}: {gap}", job.name));
        }
    }
    Ok(disagreements)
}

pub fn run(options: &Options) -> Result<()> {
    let on_two = jobs::on_two_cores();
    let on_one = jobs::on_one_core();
    if !on_two.iter().chain(&on_one).any(|job| options.wants(&job.name)) {
        return Ok(());
    }
    let mut track = Track::new()?;
    println!("\n| job | ours, s | yardstick, s | ratio | ratio, AVX2 | the ratio is of |");
    println!("|---|--:|--:|--:|--:|---|");
    let mut disagreements = print_rows(&mut track, &on_two, options)?;
    pin_to_one_core();
    disagreements.extend(print_rows(&mut track, &on_one, options)?);
    ensure!(disagreements.is_empty(), "the answers disagree:\n{}", disagreements.join("\n"));
    Ok(())
}
