//! Whole jobs, from reading to writing, each with its yardstick and its target.

use serde_json::{Value, json};

/// Who does a job. In a command line, `MODELS` and `DATA` stand for the folders of published models
/// and of real series.
#[derive(Clone)]
pub enum Contestant {
    Ours { line: String, threads: usize },
    Release { line: String },
    OurEqualiser,
    ReleasedEqualiser,
    Statsmodels(Value),
    Pypomp { request: Value, bits: usize },
}

#[derive(Clone, Copy)]
pub enum Target {
    /// At least this many times the yardstick's speed.
    Speed(f64),
    /// At most this many times the yardstick's time.
    Cost(f64),
    /// The speed is only reported.
    None,
}

pub struct Job {
    pub name: String,
    pub ours: Contestant,
    pub yardstick: Contestant,
    pub target: Target,
    /// Whether the two estimate the same log-likelihood.
    pub shares_answer: bool,
}

impl Job {
    fn new(name: &str, ours: Contestant, yardstick: Contestant, target: Target) -> Self {
        Self { name: name.to_owned(), ours, yardstick, target, shares_answer: true }
    }

    fn on_other_data(self) -> Self {
        Self { shares_answer: false, ..self }
    }
}

/// Each simulated file, the model that draws it, and the columns that are kept after the time.
pub const SIMULATED: [(&str, &str, &[&str]); 5] = [
    ("million.csv", "ar1 --steps 1000000 --set phi=0.9,sigma_v=0.2,sigma_w=0.3", &["y"]),
    ("tenth.csv", "ar1 --steps 100000 --set phi=0.9,sigma_v=0.2,sigma_w=0.3", &["y"]),
    ("four.csv", "MODELS/../xtask/compare/four_states.ssm --steps 2000", &["east", "north"]),
    ("jumps.csv", "change-point --steps 1000", &["y"]),
    ("growth.csv", "growth --steps 1000", &["y"]),
];

const RETURNS: &str = "stochastic-volatility DATA/gbpusd_1981_85.csv --column return_pct_demeaned";

fn ours(line: &str) -> Contestant {
    Contestant::Ours { line: line.to_owned(), threads: 1 }
}

fn release(line: &str) -> Contestant {
    Contestant::Release { line: line.to_owned() }
}

fn epidemic(name: &str) -> String {
    format!(
        "filter MODELS/{name}.ssm DATA/{name}.csv --inputs DATA/{name}_inputs.csv --particles 5000"
    )
}

fn kalman(file: &str) -> String {
    format!("filter ar1 {file} --method kalman --set phi=0.9,sigma_v=0.2,sigma_w=0.3")
}

fn volatility(particles: usize) -> String {
    format!("filter {RETURNS} --particles {particles} --ess-threshold 1")
}

fn against_pypomp() -> Vec<Job> {
    let mut jobs = Vec::new();
    for model in ["london", "dacca"] {
        let path = format!("DATA/{model}.csv");
        let request =
            json!({ "kind": "epidemic", "model": model, "path": path, "particles": 5000 });
        for (bits, target) in [(64, Target::Speed(6.0)), (32, Target::None)] {
            let name = format!("{model}.ssm, against {bits}-bit pypomp");
            let pypomp = Contestant::Pypomp { request: request.clone(), bits };
            jobs.push(Job::new(&name, ours(&epidemic(model)), pypomp, target));
        }
    }
    jobs
}

fn against_statsmodels() -> Vec<Job> {
    let fit = |model: &str, path: &str, columns: &[&str]| {
        Contestant::Statsmodels(
            json!({ "kind": "exact_fit", "model": model, "path": path, "columns": columns }),
        )
    };
    // It takes phi and the two variances, the sensor's first.
    let filter = Contestant::Statsmodels(json!({
        "kind": "kalman", "model": "ar1", "path": "million.csv", "columns": ["y"],
        "parameters": [0.9, 0.09, 0.04],
    }));
    vec![
        Job::new(
            "Kalman filter of 10⁶ rows, against statsmodels",
            ours(&kalman("million.csv")),
            filter,
            Target::Speed(3.0),
        ),
        Job::new(
            "exact fit of 10⁵ rows, against statsmodels",
            ours("fit ar1 tenth.csv --method exact"),
            fit("ar1", "tenth.csv", &["y"]),
            Target::Speed(10.0),
        ),
        Job::new(
            "exact fit of co2.ssm, against statsmodels",
            ours("fit MODELS/co2.ssm DATA/co2.csv"),
            fit("co2", "DATA/co2.csv", &["co2"]),
            Target::Speed(5.0),
        ),
        Job::new(
            "exact fit of four states, against statsmodels",
            ours("fit MODELS/../xtask/compare/four_states.ssm four.csv"),
            fit("four", "four.csv", &["east", "north"]),
            Target::None,
        ),
    ]
}

fn against_a_simpler_run() -> Vec<Job> {
    let jumps = "filter change-point jumps.csv --particles 10000 --method";
    let growth = "filter growth growth.csv --particles 10000";
    let returns = format!("filter {RETURNS} --particles 10000");
    vec![
        Job::new(
            "mixture Kalman filter, against the bootstrap",
            ours(&format!("{jumps} mkf")),
            ours(&format!("{jumps} bootstrap")),
            Target::Cost(8.0),
        ),
        Job::new(
            "mixture Kalman filter with --out, against the bootstrap without",
            ours(&format!("{jumps} mkf --out table.csv")),
            ours(&format!("{jumps} bootstrap")),
            Target::Cost(8.0),
        ),
        Job::new(
            "PMC, against the bootstrap",
            ours(&format!("{growth} --proposal pmc")),
            ours(growth),
            Target::Cost(7.0),
        ),
        Job::new(
            "AIS, against the bootstrap",
            ours(&format!("{growth} --proposal ais")),
            ours(growth),
            Target::Cost(12.0),
        ),
        Job::new(
            "filter with --out, against without",
            ours(&format!("{returns} --out table.csv")),
            ours(&returns),
            Target::Cost(1.3),
        ),
    ]
}

fn against_the_release() -> Vec<Job> {
    let fit = format!("fit {RETURNS}");
    let smooth = format!("smooth {RETURNS} --particles 10000 --out table.csv");
    let sample = format!("sample {RETURNS} --particles 256 --iterations 1000");
    vec![
        Job::new(
            "blind equaliser, against the release",
            Contestant::OurEqualiser,
            Contestant::ReleasedEqualiser,
            Target::Speed(4.0),
        )
        .on_other_data(),
        Job::new(
            "particle fit of the returns, against the release",
            ours(&fit),
            release(&fit),
            Target::Speed(3.0),
        ),
        Job::new(
            "fit of change-point to the Nile, against the release's fit of the returns",
            ours("fit change-point DATA/nile.csv"),
            release(&fit),
            Target::Speed(3.0),
        )
        .on_other_data(),
        Job::new(
            "backward smoothing with summaries, against the release",
            ours(&smooth),
            release(&smooth),
            Target::None,
        ),
        Job::new(
            "an effective draw from sample, against the release",
            ours(&sample),
            release(&sample),
            Target::None,
        )
        .on_other_data(),
    ]
}

fn scaling() -> Vec<Job> {
    vec![
        Job::new(
            "ten times the rows: Kalman filter",
            ours(&kalman("million.csv")),
            ours(&kalman("tenth.csv")),
            Target::Cost(12.0),
        )
        .on_other_data(),
        Job::new(
            "ten times the rows: bootstrap filter",
            ours("filter ar1 million.csv --method bootstrap --particles 100"),
            ours("filter ar1 tenth.csv --method bootstrap --particles 100"),
            Target::Cost(12.0),
        )
        .on_other_data(),
        Job::new(
            "ten times the particles: volatility",
            ours(&volatility(100_000)),
            ours(&volatility(10_000)),
            Target::Cost(12.0),
        ),
        Job::new(
            "ten times the particles: dacca.ssm",
            ours(&epidemic("dacca").replace("5000", "50000")),
            ours(&epidemic("dacca")),
            Target::Cost(12.0),
        ),
    ]
}

pub fn on_one_core() -> Vec<Job> {
    let groups = [
        against_pypomp(),
        against_statsmodels(),
        against_a_simpler_run(),
        against_the_release(),
        scaling(),
    ];
    groups.into_iter().flatten().collect()
}

pub fn on_two_cores() -> Vec<Job> {
    let lines = [
        ("london.ssm", epidemic("london")),
        ("particle fit of the returns", format!("fit {RETURNS}")),
        ("volatility, N = 10⁵", volatility(100_000)),
    ];
    let job = |(name, line): (&str, String)| {
        let one = ours(&line);
        let two = Contestant::Ours { line, threads: 2 };
        Job::new(&format!("two threads, against one: {name}"), two, one, Target::Speed(1.7))
    };
    lines.map(job).into()
}
