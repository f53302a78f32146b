//! Many short series against one long one: `cargo bench --bench series`.

use std::fmt::Write as _;

use corpuscle::{Purpose, Stream, with_threads};
use corpuscle_analysis::{
    Command, Data, FilterMethod, FilterOptions, Parameters, Request, Source, run,
};
use corpuscle_benches::interleaved;

const SERIES: usize = 10_000;
const ROUNDS: usize = 5;

/// The Kalman filter on a table of text. It has the cheapest rows, and so shows a series' own cost most.
fn request(series: usize, rows_each: usize, table: bool) -> Request {
    let mut stream = Stream::new(1, Purpose::User, 0, 0);
    let mut text = String::from("site,t,y\n");
    for row in 0..series * rows_each {
        writeln!(text, "s{},{},{:.3}", row / rows_each, row % rows_each, stream.normal()).unwrap();
    }
    let mut options = FilterOptions::default();
    options.method = Some(FilterMethod::Kalman);
    let mut request = Request::new("local-level", Command::Filter(options));
    request.data = Some(Data::Text(Source::Bytes { name: "sites.csv".into(), bytes: text.into() }));
    request
        .parameters
        .push(Parameters::Text("level_var=1,obs_var=1,initial_mean=0,initial_var=1".into()));
    request.reading.by = (series > 1).then(|| "site".into());
    request.outputs.table = table;
    request
}

/// The second's time over the first's.
fn time_ratio(first: &Request, second: &Request, threads: usize) -> f64 {
    let job = |request| move || drop(run(request).unwrap());
    let [first, second] =
        with_threads(threads, || interleaved(ROUNDS, [&mut job(first), &mut job(second)])).unwrap();
    second / first
}

/// On one thread, as only this one's allocations are counted.
fn peak_bytes(request: &Request) -> f64 {
    with_threads(1, || allocation_counter::measure(|| drop(run(request).unwrap())).bytes_max as f64)
        .unwrap()
}

fn main() {
    for rows_each in [10, 30, 100] {
        for table in [false, true] {
            let one = request(1, SERIES * rows_each, table);
            let many = request(SERIES, rows_each, table);
            println!(
                "{SERIES} series of {rows_each} rows, {} a table: {:.2} times one series on one thread, {:.2} on two",
                if table { "with" } else { "without" },
                time_ratio(&one, &many, 1),
                time_ratio(&one, &many, 2)
            );
        }
    }
    let fewer = request(SERIES, 30, false);
    for (what, more) in
        [("series", request(4 * SERIES, 30, false)), ("rows in each", request(SERIES, 120, false))]
    {
        println!(
            "four times the {what}: {:.2} times the time, {:.2} times the memory",
            time_ratio(&fewer, &more, 1),
            peak_bytes(&more) / peak_bytes(&fewer)
        );
    }
}
