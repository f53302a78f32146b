//! Checks that what would be published keeps the released API, and works away from this workspace.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::workspace::{RELEASE, execute, root};

/// It must read the documentation format of the Rust version in use.
const SEMVER_CHECKS: &str = "0.51.0";

/// The libraries of that release.
const RELEASED: [&str; 9] = [
    "core",
    "models",
    "proposals",
    "filters",
    "smoothers",
    "estimation",
    "corpuscle",
    "series",
    "plot",
];
/// The libraries added since.
const NEW: [&str; 2] = ["analysis", "language"];
/// Packages that are no use as a dependency.
const OTHERS: [&str; 2] = ["catalogue", "cli"];
const VERSION: &str = env!("CARGO_PKG_VERSION");

fn package_name(folder: &str) -> String {
    if folder == "corpuscle" { folder.into() } else { format!("corpuscle-{folder}") }
}

/// Builds share one folder, so that the dependencies are compiled once.
fn cargo(folder: &Path) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(folder).env("CARGO_TARGET_DIR", root().join("target/package-check"));
    command
}

/// The example that opens a crate's documentation, as a program.
fn opening_example(library: &Path) -> Result<String> {
    let source = fs::read_to_string(library.join("src/lib.rs"))?;
    let docs: Vec<&str> =
        source.lines().filter_map(|line| line.strip_prefix("//!")).map(str::trim).collect();
    let code = docs
        .split(|line| line.starts_with("```"))
        .nth(1)
        .context("the crate opens with no example")?;
    let body: Vec<&str> = code.iter().map(|line| line.strip_prefix("# ").unwrap_or(line)).collect();
    Ok(format!("fn main() -> Result<(), impl std::fmt::Debug> {{\n{}\n}}\n", body.join("\n")))
}

fn runs_the_main_job(prefix: &Path) -> Result<()> {
    let program = prefix.join("bin/corpuscle");
    let plot = prefix.join("nile.svg");
    execute(
        Command::new(&program)
            .args(["filter", "local-level"])
            .arg(root().join("data/nile.csv"))
            .arg("--plot")
            .arg(&plot),
    )?;
    ensure!(
        fs::read_to_string(&plot)?.contains("filtered mean"),
        "the installed command drew no plot"
    );
    let completions = Command::new(&program).args(["completions", "bash"]).output()?;
    ensure!(
        String::from_utf8(completions.stdout)?.contains("--ess-threshold"),
        "the installed command has no completions"
    );
    Ok(())
}

/// The one on the path, or else one that is built under `target` the first time.
fn semver_checks() -> Result<PathBuf> {
    let tools = root().join("target/tools");
    let installed = tools.join("bin/cargo-semver-checks");
    for program in [PathBuf::from("cargo-semver-checks"), installed.clone()] {
        let version = Command::new(&program).arg("--version").output();
        if version.is_ok_and(|version| version.status.success()) {
            return Ok(program);
        }
    }
    println!("installing cargo-semver-checks {SEMVER_CHECKS}, which takes some minutes");
    execute(
        cargo(root())
            .args(["install", "--quiet", "--locked", "--debug", "cargo-semver-checks"])
            .args(["--version", SEMVER_CHECKS, "--root"])
            .arg(tools),
    )?;
    Ok(installed)
}

fn keeps_the_released_api() -> Result<()> {
    println!("the public API against {RELEASE}");
    let mut command = Command::new(semver_checks()?);
    // Whatever the version numbers say, a release may only add.
    command.args(["semver-checks", "--baseline-rev", RELEASE, "--release-type", "minor"]);
    for folder in RELEASED {
        command.args(["--package", &package_name(folder)]);
    }
    execute(command.current_dir(root()))
}

pub fn check() -> Result<()> {
    keeps_the_released_api()?;
    let scratch = tempfile::tempdir()?;
    let outside = scratch.path();
    let unpacked =
        |folder: &str| scratch.path().join(format!("{}-{VERSION}", package_name(folder)));
    // The builds below verify the unpacked packages, which is what `cargo package` would repeat.
    let private =
        ["--exclude", "xtask", "--exclude", "corpuscle-benches", "--exclude", "corpuscle-python"];
    execute(
        cargo(root())
            .args(["package", "--workspace", "--no-verify", "--allow-dirty"])
            .args(private),
    )?;
    let mut patches = String::from("[patch.crates-io]\n");
    for folder in RELEASED.into_iter().chain(NEW).chain(OTHERS) {
        let archive = root()
            .join(format!("target/package-check/package/{}-{VERSION}.crate", package_name(folder)));
        // Packages carry one fixed time, which would let cargo reuse a build of older contents.
        execute(Command::new("tar").arg("-xmzf").arg(archive).current_dir(outside))?;
        patches += &format!("{} = {{ path = {:?} }}\n", package_name(folder), unpacked(folder));
    }
    let patch = outside.join("patch.toml");
    fs::write(&patch, patches)?;

    for folder in RELEASED.into_iter().chain(NEW) {
        println!("{} as the only dependency", package_name(folder));
        let user = outside.join(format!("user-{folder}"));
        fs::create_dir_all(user.join("src"))?;
        let dependency = format!("{} = \"{VERSION}\"", package_name(folder));
        fs::write(
            user.join("Cargo.toml"),
            format!(
                "[package]\nname = \"user\"\nedition = \"2024\"\n\n[dependencies]\n{dependency}\n"
            ),
        )?;
        fs::write(user.join("src/main.rs"), opening_example(&unpacked(folder))?)?;
        let run =
            cargo(&user).args(["run", "--quiet", "--release", "--config"]).arg(&patch).output()?;
        ensure!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
    }

    println!("installing from the packages");
    let prefix = outside.join("from-packages");
    execute(
        cargo(outside)
            .args(["install", "--quiet", "--path"])
            .arg(unpacked("cli"))
            .arg("--config")
            .arg(&patch)
            .arg("--root")
            .arg(&prefix),
    )?;
    runs_the_main_job(&prefix)?;

    println!("installing from a git URL, which takes the last commit");
    let prefix = outside.join("from-git");
    let url = format!("file://{}", root().display());
    execute(
        cargo(outside)
            .args(["install", "--quiet", "--locked", "--git", &url, "corpuscle-cli", "--root"])
            .arg(&prefix),
    )?;
    runs_the_main_job(&prefix)
}
