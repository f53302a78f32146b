//! The table of the library's steps.

use std::time::Instant;

use anyhow::{Result, ensure};
use corpuscle::InstructionSet;
use corpuscle_benches::median;

use super::cases::{self, Case, Job};
use super::options::Options;
use super::peer::Peer;
use crate::claim::variance;

pub const PARTICLES_VERSION: &str = "0.4";

/// Seconds, and the answer.
type Run = (f64, f64);

fn time(job: &Job, seed: u64) -> Result<Run> {
    let start = Instant::now();
    let answer = job(seed)?;
    Ok((start.elapsed().as_secs_f64(), answer()))
}

/// Each contestant's median time and answer: ours, ours on AVX2 if that is narrower, the plain loop, then the peers.
fn race(case: &Case, peers: &mut [Peer], rounds: u64) -> Result<Vec<Option<Run>>> {
    let supported = peers
        .iter_mut()
        .map(|peer| Ok(peer.ask(&case.request)?["supported"] == true))
        .collect::<Result<Vec<bool>>>()?;
    let mut runs = vec![Vec::new(); 3 + peers.len()];
    for seed in 1..=rounds {
        runs[0].push(time(&case.ours, seed)?);
        if let Some(plain) = &case.plain {
            runs[2].push(time(plain, seed)?);
        }
        for (index, peer) in peers.iter_mut().enumerate() {
            // Between two peers, since a run just after our own would find the caches warm.
            if index == 1 && InstructionSet::active() == InstructionSet::Avx512 {
                InstructionSet::limit(InstructionSet::Avx2);
                runs[1].push(time(&case.ours, seed)?);
                InstructionSet::limit(InstructionSet::Avx512);
            }
            if supported[index] {
                runs[3 + index].push(peer.time(seed)?);
            }
        }
    }
    let middle = |runs: Vec<Run>| {
        (!runs.is_empty()).then(|| {
            (
                median(runs.iter().map(|run| run.0).collect()),
                median(runs.iter().map(|run| run.1).collect()),
            )
        })
    };
    Ok(runs.into_iter().map(middle).collect())
}

/// Every answer must lie within five of our own standard deviations from our median.
fn answers_agree(case: &Case, results: &[Option<Run>]) -> Result<bool> {
    let job = case.spread.as_ref().unwrap_or(&case.ours);
    let ours = (100..112).map(|seed| Ok(job(seed)?())).collect::<Result<Vec<f64>>>()?;
    let sd = variance(&ours).value.sqrt();
    let centre = median(ours);
    Ok(results.iter().flatten().all(|(_, answer)| (answer - centre).abs() <= 5.0 * sd))
}

pub fn run(options: &Options) -> Result<()> {
    let mut peers =
        [Peer::start("particles", PARTICLES_VERSION, 64)?, Peer::start("smcx", "2.1.0", 64)?];
    println!("\nNanoseconds for each particle-step.\n");
    println!(
        "| case | ours | ours, AVX2 | plain loop | particles | smcx | × plain | × faster peer |\n|---|--:|--:|--:|--:|--:|--:|--:|"
    );
    corpuscle::with_threads(1, || {
        let mut disagreements = Vec::new();
        for case in cases::all()?.filter(|case| options.wants(&case.name)) {
            let results = race(&case, &mut peers, options.rounds)?;
            let times: Vec<Option<f64>> =
                results.iter().map(|run| run.map(|run| 1e9 * run.0 / case.work as f64)).collect();
            let ratios = [times[2], times[3..].iter().flatten().copied().reduce(f64::min)]
                .map(|other| Some(other? / times[0]?));
            let cells: Vec<String> = times
                .iter()
                .chain(&ratios)
                .map(|cell| cell.map_or(String::new(), |value| format!("{value:.1}")))
                .collect();
            println!("| {} | {} |", case.name, cells.join(" | "));
            if !answers_agree(&case, &results)? {
                disagreements.push(format!("{}: {results:?}", case.name));
            }
        }
        ensure!(disagreements.is_empty(), "the answers disagree:\n{}", disagreements.join("\n"));
        Ok(())
    })?
}
