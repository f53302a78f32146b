//! Model files against a built-in model, and how soon they start: `cargo bench --bench files`.

use std::hint::black_box;
use std::time::Instant;

use corpuscle::{InstructionSet, with_threads};
use corpuscle_analysis::{
    Analysis, Command, Data, Destination, Failure, ModelChoice, Parameters, Request,
    SimulateOptions, Source, run,
};
use corpuscle_benches::{interleaved, median};

fn file(name: &str) -> ModelChoice {
    ModelChoice::File(Source::Path(
        format!("{}/../models/{name}.ssm", env!("CARGO_MANIFEST_DIR")).into(),
    ))
}

fn text(contents: String) -> Source {
    Source::Bytes { name: "table.csv".into(), bytes: contents.into_bytes() }
}

/// A filter of data that the model itself has drawn.
fn filter_of(
    name: &str,
    datum: &str,
    rows: usize,
    every: Option<f64>,
    inputs: Option<Source>,
) -> Request {
    let mut options = SimulateOptions::default();
    options.steps = Some(rows);
    options.every = every;
    let mut request = Request::new(file(name), Command::Simulate(options));
    request.inputs = inputs;
    let table = run(&request).unwrap().table.unwrap();
    let rows = table.labels[0].1.iter().zip(table.column(datum).unwrap());
    let lines: String = rows.map(|(time, value)| format!("{time},{value}\n")).collect();
    request.data = Some(Data::Text(text(format!("time,{datum}\n{lines}"))));
    request.command = Command::Filter(Default::default());
    request.outputs.table = false;
    request
}

fn london(rows: usize) -> Request {
    let months: String =
        (0..313).map(|month| format!("{},3.4e6,6e4\n", 1939.0 + f64::from(month) / 12.0)).collect();
    filter_of(
        "london",
        "cases",
        rows,
        Some(7.0 / 365.25),
        Some(text(format!("time,pop,birthrate\n{months}"))),
    )
}

fn against_the_built_in() {
    let from_a_file = filter_of("volatility", "y", 945, None, None);
    let mut built_in = from_a_file.clone();
    built_in.model = "stochastic-volatility".into();
    built_in.parameters.push(Parameters::Text("phi=0.9731,sigma=0.1726,beta=0.6338".into()));
    for set in InstructionSet::available() {
        InstructionSet::limit(set);
        let time = |request: &Request| drop(black_box(run(request).unwrap()));
        let [ours, theirs] = interleaved(11, [&mut || time(&from_a_file), &mut || time(&built_in)]);
        println!(
            "volatility.ssm, {set:?}: {:.1} ns a particle-step, {:.2} times the built-in's time",
            ours * 1e9 / 945e4,
            ours / theirs
        );
    }
}

fn epidemics() {
    for (name, request, rows) in
        [("consett", filter_of("consett", "cases", 42, None, None), 42), ("london", london(52), 52)]
    {
        let [seconds] = interleaved(3, [&mut || drop(black_box(run(&request).unwrap()))]);
        println!(
            "{name}.ssm: {:.0} ns a particle and sub-step",
            seconds * 1e9 / (7e4 * f64::from(rows))
        );
    }
}

/// Has had enough after one row.
struct FirstRow;

impl Destination for FirstRow {
    fn start_table(&mut self, _: &[&str], _: &[String]) -> Result<(), Failure> {
        Ok(())
    }

    fn row(&mut self, _: &[String], _: &[f64]) -> Result<(), Failure> {
        Err(Failure::OutputClosed)
    }

    fn finish_table(&mut self) -> Result<(), Failure> {
        Ok(())
    }

    fn checkpoint(&mut self, _: Vec<u8>) -> Result<(), Failure> {
        Ok(())
    }

    fn figure(&mut self, _: String) -> Result<(), Failure> {
        Ok(())
    }
}

fn to_the_first_row() {
    let mut request = london(730);
    request.outputs.table = true;
    for particles in [10, 10_000] {
        request.particles.particles = Some(particles);
        let once = |_| {
            let start = Instant::now();
            assert_eq!(
                Analysis::new(&request).destination(&mut FirstRow).run().err(),
                Some(Failure::OutputClosed)
            );
            start.elapsed().as_secs_f64()
        };
        println!(
            "london.ssm, {particles} particles: {:.1} ms to the first row",
            1e3 * median((0..21).map(once).collect())
        );
    }
}

fn main() {
    with_threads(1, against_the_built_in).unwrap();
    with_threads(1, epidemics).unwrap();
    to_the_first_row();
}
