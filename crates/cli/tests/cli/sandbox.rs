//! A scratch folder that holds the Nile series, in which commands run.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

/// The parameters for which the Nile's exact answers are known.
pub const NILE: &str = "--set level_var=1469.1,obs_var=15099,initial_mean=1000,initial_var=1e5";
pub const NILE_LOG_LIKELIHOOD: f64 = -639.300_723_814_172_2;

pub fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub struct Sandbox(TempDir);

pub struct Finished {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Sandbox {
    pub fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        fs::copy(root().join("data/nile.csv"), sandbox.path("nile.csv")).unwrap();
        sandbox
    }

    /// A sandbox whose commands get every signal, even when the tests run under `nohup` or `&`.
    #[cfg(unix)]
    pub fn for_signals() -> Self {
        let sandbox = Self::new();
        for signal in [signal_hook::consts::SIGHUP, signal_hook::consts::SIGINT] {
            let is_ignored = sandbox.shell(&format!("kill -{signal} $$")).code == Some(0);
            if is_ignored {
                // A command inherits an ignored signal, but not a handler that does nothing.
                signal_hook::flag::register(signal, std::sync::Arc::default()).unwrap();
            }
        }
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_corpuscle"));
        command.args(line.split_whitespace()).current_dir(self.path("")).stdin(Stdio::null());
        command
    }

    /// A shell script, with `corpuscle` on its path.
    #[cfg(unix)]
    pub fn shell(&self, script: &str) -> Finished {
        let folder = Path::new(env!("CARGO_BIN_EXE_corpuscle")).parent().unwrap();
        let path = format!("{}:{}", folder.display(), std::env::var("PATH").unwrap());
        finish(
            Command::new("sh").args(["-ec", script]).env("PATH", path).current_dir(self.path("")),
        )
    }

    pub fn run(&self, line: &str) -> Finished {
        finish(&mut self.command(line))
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Finished {
        let finished = self.run(line);
        assert_eq!(finished.code, Some(0), "{line}\n{}", finished.err);
        finished
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json")).out).unwrap()
    }

    #[track_caller]
    pub fn table(&self, line: &str) -> String {
        self.ok(&format!("{line} --out -")).out
    }

    /// Exit code 2, and a message with all of `words`.
    #[track_caller]
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let Finished { code, err, .. } = self.run(line);
        assert_eq!(code, Some(2), "{line}\n{err}");
        assert!(words.iter().all(|word| err.contains(word)), "{line}\nwanted {words:?} in: {err}");
    }

    /// Splits a table after `rows` rows, into `first.csv` and `rest.csv`.
    pub fn split(&self, name: &str, rows: usize) {
        let table = self.read(name);
        let lines: Vec<&str> = table.split_inclusive('\n').collect();
        self.write("first.csv", lines[..=rows].concat());
        self.write("rest.csv", lines[0].to_owned() + &lines[rows + 1..].concat());
    }
}

fn finish(command: &mut Command) -> Finished {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Finished { code: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}

#[track_caller]
pub fn column(table: &str, name: &str) -> Vec<f64> {
    let mut rows = table.lines().map(|line| line.split(','));
    let at = rows.next().unwrap().position(|own| own == name).expect(name);
    rows.map(|mut row| row.nth(at).unwrap().parse().unwrap()).collect()
}

#[track_caller]
pub fn near(found: &Value, wanted: f64, tolerance: f64) {
    assert!((found.as_f64().unwrap() - wanted).abs() <= tolerance, "{found}, not {wanted}");
}
