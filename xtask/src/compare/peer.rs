//! A Python library, installed under target/ and kept running between jobs.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, ChildStdout, Stdio};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use crate::python::Environment;
use crate::workspace::{execute, root};

pub struct Peer {
    pub name: &'static str,
    process: Child,
    requests: ChildStdin,
    replies: BufReader<ChildStdout>,
}

impl Peer {
    /// `bits` is the precision of a peer that is built on JAX.
    pub fn start(name: &'static str, version: &str, bits: usize) -> Result<Self> {
        let environment = Environment::at(root().join(format!("target/compare/{name}-{version}")))?;
        let ready = environment.0.join("installed");
        if !ready.exists() {
            eprintln!("installing {name} {version}");
            execute(&mut environment.pip(format!("{name}=={version}")))?;
            std::fs::write(ready, "")?;
        }
        Self::serve(name, &environment, bits)
    }

    /// `name`'s jobs, from an environment that has it.
    pub fn serve(name: &'static str, environment: &Environment, bits: usize) -> Result<Self> {
        let mut command = environment.python();
        command
            .arg("-B")
            .arg(root().join("xtask/compare/serve.py"))
            .arg(name)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        command.envs(
            ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"]
                .map(|variable| (variable, "1")),
        );
        command.env("JAX_ENABLE_X64", if bits == 64 { "1" } else { "0" });
        // An override of the BLAS kernel would only slow NumPy down.
        let mut process =
            command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE").spawn()?;
        let (requests, replies) =
            process.stdin.take().zip(process.stdout.take()).context("no pipes")?;
        Ok(Self { name, process, requests, replies: BufReader::new(replies) })
    }

    /// The seconds that the job last asked for takes, and its answer.
    pub fn time(&mut self, seed: u64) -> Result<(f64, f64)> {
        let reply = self.ask(&json!({ "seed": seed }))?;
        reply["seconds"].as_f64().zip(reply["answer"].as_f64()).context(self.name)
    }

    pub fn ask(&mut self, request: &Value) -> Result<Value> {
        self.requests.write_all(format!("{request}\n").as_bytes())?;
        let mut reply = String::new();
        self.replies.read_line(&mut reply)?;
        serde_json::from_str(&reply).with_context(|| format!("{} gave no answer", self.name))
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        let _ = self.process.kill().and_then(|()| self.process.wait());
    }
}
