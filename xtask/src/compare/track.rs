//! Runs one contestant of a whole job, in a scratch folder that holds the simulated data.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde_json::{Value, json};
use tempfile::TempDir;

use super::builds::Build;
use super::jobs::{Contestant, SIMULATED};
use super::peer::Peer;
use crate::workspace::root;

#[derive(Clone, Copy)]
pub struct Lap {
    /// For a sampler, the seconds for each effective draw of its worst parameter.
    pub seconds: f64,
    pub log_likelihood: Option<f64>,
    pub standard_error: Option<f64>,
}

pub struct Track {
    current: Build,
    release: Build,
    folder: TempDir,
    data: PathBuf,
    /// By precision, for pypomp fixes that when it starts.
    peers: HashMap<(&'static str, usize), Peer>,
}

impl Track {
    pub fn new() -> Result<Self> {
        let data = std::env::var_os("CORPUSCLE_DATA")
            .context("whole jobs need the real series: set CORPUSCLE_DATA, or use --only steps")?;
        let track = Self {
            data: std::fs::canonicalize(data).context("CORPUSCLE_DATA")?,
            current: Build::current()?,
            release: Build::release()?,
            folder: TempDir::new()?,
            peers: HashMap::new(),
        };
        for (file, model, columns) in SIMULATED {
            track.time(&track.current.command, &format!("simulate {model} --out {file}"), "")?;
            keep_columns(&track.folder.path().join(file), columns)?;
        }
        Ok(track)
    }

    /// Lets a peer compile its job, untimed.
    pub fn warm_up(&mut self, contestant: &Contestant) -> Result<()> {
        let (Contestant::Statsmodels(request) | Contestant::Pypomp { request, .. }) = contestant
        else {
            return Ok(());
        };
        let mut request = request.clone();
        let path = self.locate(request["path"].as_str().context("a peer's job needs a path")?);
        request["path"] = json!(self.folder.path().join(path));
        let peer = self.peer(contestant)?;
        ensure!(peer.ask(&request)?["supported"] == true, "{} has no such job", peer.name);
        Ok(())
    }

    /// `instructions` limits our own command.
    pub fn run(&mut self, contestant: &Contestant, seed: u64, instructions: &str) -> Result<Lap> {
        let complete = |line, threads| format!("{line} --threads {threads} --seed {seed} --json");
        match contestant {
            Contestant::Ours { line, threads } => {
                self.time(&self.current.command, &complete(line, *threads), instructions)
            }
            Contestant::Release { line } => {
                self.time(&self.release.command, &complete(line, 1), "")
            }
            Contestant::OurEqualiser => self.time(&self.current.equaliser, "", ""),
            Contestant::ReleasedEqualiser => self.time(&self.release.equaliser, "", ""),
            Contestant::Statsmodels(_) | Contestant::Pypomp { .. } => {
                let (seconds, answer) = self.peer(contestant)?.time(seed)?;
                Ok(Lap { seconds, log_likelihood: Some(answer), standard_error: None })
            }
        }
    }

    fn peer(&mut self, contestant: &Contestant) -> Result<&mut Peer> {
        let (name, version, bits) = match contestant {
            Contestant::Pypomp { bits, .. } => ("pypomp", "1.1.0", *bits),
            _ => ("statsmodels", "0.15.0", 64),
        };
        Ok(match self.peers.entry((name, bits)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(Peer::start(name, version, bits)?),
        })
    }

    fn locate(&self, word: &str) -> PathBuf {
        match word.split_once('/') {
            Some(("DATA", name)) => self.data.join(name),
            Some(("MODELS", name)) => root().join("models").join(name),
            _ => word.into(),
        }
    }

    fn time(&self, program: &Path, line: &str, instructions: &str) -> Result<Lap> {
        let mut command = Command::new(program);
        command.args(line.split_whitespace().map(|word| self.locate(word)));
        command.current_dir(&self.folder).env("CORPUSCLE_INSTRUCTIONS", instructions);
        let start = Instant::now();
        let output = command.output()?;
        let seconds = start.elapsed().as_secs_f64();
        ensure!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));

        // The equaliser prints no JSON, and checks its own answer.
        let report: Value = serde_json::from_slice(&output.stdout).unwrap_or_default();
        let parameters = report["posterior"].as_object().into_iter().flat_map(|all| all.values());
        let draws = parameters.filter_map(|own| own["ess"].as_f64()).reduce(f64::min);
        Ok(Lap {
            seconds: seconds / draws.unwrap_or(1.0),
            log_likelihood: report["log_likelihood"].as_f64(),
            standard_error: report["log_likelihood_standard_error"].as_f64(),
        })
    }
}

/// Drops the hidden states, which a user's file would not have.
fn keep_columns(path: &Path, wanted: &[&str]) -> Result<()> {
    let table = std::fs::read_to_string(path)?;
    let header = table.lines().next().unwrap_or_default().split(',');
    let is_kept: Vec<bool> =
        header.enumerate().map(|(column, name)| column == 0 || wanted.contains(&name)).collect();
    let mut kept = String::new();
    for line in table.lines() {
        let cells = line.split(',').zip(&is_kept).filter(|(_, is_kept)| **is_kept);
        kept += &cells.map(|(cell, _)| cell).collect::<Vec<_>>().join(",");
        kept.push('\n');
    }
    Ok(std::fs::write(path, kept)?)
}
