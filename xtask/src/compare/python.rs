//! The table of the Python package.

use std::time::Instant;

use anyhow::{Result, ensure};
use corpuscle::models::StochasticVolatility;
use corpuscle_analysis::Request;
use corpuscle_benches::median;
use serde_json::{Value, json};

use super::options::Options;
use super::peer::Peer;
use super::steps::PARTICLES_VERSION;
use crate::python::Environment;
use crate::workspace::{execute, root};

/// Short calls are timed so many at once.
const CALLS: usize = 200;
const ROWS: usize = 500;
/// The tasks that a task's cost is measured over.
const TINY_TASKS: usize = 1000;

/// From a seed, the seconds that a job took and its answer.
type Contestant<'a> = Box<dyn FnMut(u64) -> Result<(f64, f64)> + 'a>;

struct Bench<'a> {
    options: &'a Options,
    environment: Environment,
    returns: Vec<f64>,
}

fn model(name: &str) -> Result<String> {
    Ok(std::fs::read_to_string(root().join(format!("models/{name}.ssm")))?)
}

fn prepared(mut peer: Peer, job: &Value) -> Result<Contestant<'static>> {
    ensure!(peer.ask(job)?["supported"] == true, "{} lacks the job", peer.name);
    Ok(Box::new(move |seed| peer.time(seed)))
}

pub fn run(options: &Options) -> Result<()> {
    let environment = Environment::at(root().join("target/compare/corpuscle"))?;
    eprintln!("building and installing the package");
    execute(&mut environment.pip(format!("{}[dask]", root().join("crates/python").display())))?;
    let volatility = StochasticVolatility::new(0.98, 0.17, 0.64)?;
    let returns = corpuscle::simulate(&volatility, ROWS, 1)?.observations;
    let bench = Bench { options, environment, returns };
    bench.calls()?;
    bench.numpy()?;
    bench.fits()?;
    bench.tasks()
}

impl Bench<'_> {
    fn ours(&self, job: &Value) -> Result<Contestant<'static>> {
        prepared(Peer::serve("corpuscle", &self.environment, 64)?, job)
    }

    /// Each one's median seconds. They take turns, and must agree to within `tolerance`.
    fn race<const N: usize>(
        &self,
        mut all: [Contestant<'_>; N],
        tolerance: f64,
    ) -> Result<[f64; N]> {
        let mut seconds = [const { Vec::new() }; N];
        for seed in 1..=self.options.rounds {
            let mut first = None;
            for (contestant, seconds) in all.iter_mut().zip(&mut seconds) {
                let (taken, answer) = contestant(seed)?;
                let first = *first.get_or_insert(answer);
                ensure!(
                    (answer - first).abs() <= tolerance,
                    "the answers {first} and {answer} differ"
                );
                seconds.push(taken);
            }
        }
        Ok(seconds.map(median))
    }

    fn calls(&self) -> Result<()> {
        if !self.options.wants("calls") {
            return Ok(());
        }
        let text = model("volatility")?;
        let data = &self.returns[..100];
        for particles in [100, 1000] {
            let mut request: Request = serde_json::from_value(json!({
                "model": { "file": { "bytes": { "name": "model", "bytes": text } } },
                "command": { "filter": {} },
                "data": { "columns": [["y", data]] },
                "particles": { "particles": particles },
            }))?;
            let in_rust = |seed| {
                request.seed = Some(seed);
                let began = Instant::now();
                let mut answer = f64::NAN;
                for _ in 0..CALLS {
                    answer =
                        corpuscle_analysis::run(&request)?.summary.log_likelihood.unwrap_or(answer);
                }
                Ok((began.elapsed().as_secs_f64(), answer))
            };
            let options = json!({ "particles": particles });
            let job = json!({ "kind": "calls", "model": text, "data": data, "calls": CALLS, "options": options });
            let [rust, python] = self.race([Box::new(in_rust), self.ours(&job)?], 0.0)?;
            let [rust, python] = [rust, python].map(|seconds| 1e3 * seconds / CALLS as f64);
            println!(
                "a filter of 100 rows and {particles} particles: {rust:.2} ms in Rust, and {:.2} ms more in Python",
                python - rust
            );
        }
        for particles in [1000, 10_000] {
            let options = json!({ "particles": particles });
            let job = json!({ "kind": "online", "model": text, "data": data, "options": options });
            let [seconds] = self.race([self.ours(&job)?], 0.0)?;
            println!(
                "an online row with {particles} particles: {:.2} ms",
                1e3 * seconds / data.len() as f64
            );
        }
        Ok(())
    }

    fn numpy(&self) -> Result<()> {
        if !self.options.wants("numpy") {
            return Ok(());
        }
        for threshold in [0.5, 1.0] {
            let job = json!({
                "kind": "filter", "model": "volatility", "data": self.returns, "particles": 10_000, "threshold": threshold,
            });
            let theirs = prepared(Peer::start("particles", PARTICLES_VERSION, 64)?, &job)?;
            // A run's error is about a tenth of that.
            let [ours, theirs] = self.race([self.ours(&job)?, theirs], 1.0)?;
            println!(
                "a NumPy volatility model, 10,000 particles, ESS threshold {threshold}: {:.0} µs a row, {:.2} times as fast as `particles`",
                1e6 * ours / ROWS as f64,
                theirs / ours
            );
        }
        Ok(())
    }

    fn fits(&self) -> Result<()> {
        let cases = [
            ("short fit of volatility.ssm", "volatility", 945, 1),
            // Most simulations of Consett have no outbreak, and so nothing to fit.
            ("short fit of consett.ssm", "consett", 42, 7),
            ("long fit of volatility.ssm", "volatility", 2000, 1),
        ];
        for (title, name, rows, simulation) in cases {
            if !self.options.wants(title) {
                continue;
            }
            let with = |workers: usize| {
                self.ours(&json!({
                    "kind": "cluster", "model": model(name)?, "rows": rows, "simulation": simulation,
                    "workers": workers, "command": "fit", "options": { "starts": 16 },
                }))
            };
            let [one, two] = self.race([with(1)?, with(2)?], 0.0)?;
            println!(
                "a {title}, {rows} rows, 16 starts: {one:.1} s on one worker, {two:.1} s on two, {:.2} times as fast",
                one / two
            );
        }
        Ok(())
    }

    fn tasks(&self) -> Result<()> {
        if !self.options.wants("tasks") {
            return Ok(());
        }
        let tiny = |tasks: usize| {
            self.ours(&json!({
                "kind": "cluster", "model": model("volatility")?, "rows": 10, "simulation": 1, "workers": 1,
                "claimed": tasks, "command": "filter", "options": { "particles": 10, "replicates": tasks + 1 },
            }))
        };
        let [one, many] = self.race([tiny(1)?, tiny(TINY_TASKS)?], f64::INFINITY)?;
        println!(
            "a task with next to no work: {:.1} ms for a call with one, and {:.2} ms for each of {TINY_TASKS}",
            1e3 * one,
            1e3 * many / TINY_TASKS as f64
        );
        Ok(())
    }
}
