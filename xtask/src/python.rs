//! Python environments, and our package in them.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::workspace::{execute, root};

/// Fits the Nile by the package and by the command that it installs, and wants the same answer from both.
const USER: &str = r#"
import importlib.metadata, json, pathlib, subprocess, sys
import corpuscle

assert pathlib.Path(corpuscle.__file__).is_relative_to(sys.prefix), corpuscle.__file__
installed = {own.name for own in importlib.metadata.distributions()} - {"pip", "setuptools"}
assert installed == {"corpuscle", "numpy"}, installed
fit = corpuscle.Model.load("nile.ssm").fit("nile.csv")
assert fit.converged and abs(fit.parameters["noise"] - 123) < 1, fit
command = [pathlib.Path(sys.executable).with_name("corpuscle"), "fit", "nile.ssm", "nile.csv", "--json"]
assert json.loads(subprocess.check_output(command)) == fit.to_dict()
"#;

/// A virtual environment.
pub struct Environment(pub PathBuf);

impl Environment {
    /// Makes it, unless it is there.
    pub fn at(folder: PathBuf) -> Result<Self> {
        if !folder.join("bin/pip").exists() {
            execute(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
        }
        Ok(Self(folder))
    }

    pub fn python(&self) -> Command {
        Command::new(self.0.join("bin/python"))
    }

    /// The command that installs something, to which options may be added.
    pub fn pip(&self, requirement: impl AsRef<OsStr>) -> Command {
        let mut command = self.python();
        command.args(["-m", "pip", "install", "--quiet", "--disable-pip-version-check"]);
        command.arg(requirement);
        command
    }
}

/// Checks that the package installs in each way, away from the checkout, and works there.
pub fn check_installs() -> Result<()> {
    let scratch = tempfile::tempdir()?;
    let outside = scratch.path();
    let tools = Environment::at(root().join("target/tools/python"))?;
    execute(&mut tools.pip("maturin"))?;
    let build = |arguments: &[&str]| -> Result<PathBuf> {
        let folder = outside.join(arguments[0]);
        let mut maturin = tools.python();
        maturin.args(["-m", "maturin"]).args(arguments).arg("--out").arg(&folder);
        execute(maturin.current_dir(root().join("crates/python")))?;
        Ok(std::fs::read_dir(folder)?.next().context("maturin made nothing")??.path())
    };
    let wheel = build(&["build", "--release", "--locked"])?;
    ensure!(wheel.to_string_lossy().contains("cp311-abi3"), "{wheel:?} is not for every Python");
    let url = format!("git+file://{}#subdirectory=crates/python", root().display());
    let sources = [
        ("its wheel", wheel.into_os_string()),
        ("its sdist", build(&["sdist"])?.into_os_string()),
        ("a git URL, which takes the last commit", url.into()),
    ];
    for (index, (name, source)) in sources.into_iter().enumerate() {
        println!("installing the Python package from {name}");
        let user = Environment::at(outside.join(format!("python-{index}")))?;
        // The dependencies are compiled once. Our crates are in a new folder each time, so they are not reused.
        let builds = root().join("target/package-check");
        execute(user.pip(source).arg("--no-cache-dir").env("CARGO_TARGET_DIR", builds))?;
        std::fs::copy(root().join("models/nile.ssm"), user.0.join("nile.ssm"))?;
        std::fs::copy(root().join("data/nile.csv"), user.0.join("nile.csv"))?;
        execute(user.python().args(["-c", USER]).current_dir(&user.0))?;
    }
    Ok(())
}
