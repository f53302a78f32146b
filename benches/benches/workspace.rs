//! Criterion benchmarks of every layer, on one thread: `cargo bench --bench workspace`.
#![allow(missing_docs, reason = "criterion's macros write undocumented functions")]

use std::hint::black_box;

use corpuscle::models::{Ar1, BlindChannel, ChangePoint, Channel, Growth};
use corpuscle::prelude::*;
use corpuscle::{
    Ais, BlockModel, EnsembleKalmanFilter, GaussianFilter, LaggedBuilder, Linearised,
    MixtureKalmanFilter, ParticleGibbs, Pmc, PointPrediction, Purpose, RecursiveFit,
    RecursiveOptions, Smc2, Stream, SufficientStatistics, Sums, Unscented, Weights,
    backward_reweighting, two_filter, vectorise,
};
use corpuscle_analysis::{Command, Data, Request, Source};
use corpuscle_benches::models::{Volatility, four_states};
use corpuscle_benches::plain::Plain;
use corpuscle_language::TextModel;
use corpuscle_plot::{Figure, Panel};
use corpuscle_series::{ReadOptions, Reader, TableWriter};
use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};

const STEPS: usize = 50;

/// Times `job`, which handles `elements` particle-steps or the like.
fn bench<T>(
    group: &mut BenchmarkGroup<'_, WallTime>,
    name: &str,
    elements: usize,
    mut job: impl FnMut() -> T,
) {
    group.throughput(Throughput::Elements(elements as u64));
    group.bench_function(name, |bencher| bencher.iter(&mut job));
}

fn series<M: Simulator<Input = ()>>(model: &M) -> Vec<M::Observation> {
    simulate(model, STEPS, 1).unwrap().observations
}

fn run<M: BlockModel<Input = ()>>(
    builder: FilterBuilder<M>,
    model: M,
    data: &[M::Observation],
) -> f64 {
    builder.trigger(Trigger::Always).build(model).unwrap().run(data).unwrap()
}

fn core(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("core");
    let mut stream = Stream::new(1, Purpose::User, 0, 0);
    let normals = stream.normals(10_000).to_vec();
    let out = &mut vec![0.0; 10_000][..];
    bench(group, "normal draws", 10_000, || stream.fill_normal(black_box(out)));
    bench(group, "exp", 10_000, || {
        vectorise!(out => {
            for (out, x) in out.iter_mut().zip(black_box(&normals)) {
                *out = math::exp(*x);
            }
        });
    });
    let weights = Weights::from_log(&normals).unwrap();
    for scheme in Resampling::ALL {
        bench(group, &format!("{scheme:?}"), 10_000, || {
            scheme.ancestors(&weights, 10_000, 1).unwrap()
        });
    }
    let particles = Particles::new(normals, weights).unwrap();
    bench(group, "summary", 10_000, || particles.summaries().unwrap());
}

fn bootstrap(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("bootstrap");
    let volatility = Volatility::default();
    let growth = Growth::default();
    let linear = four_states();
    let returns = series(&volatility);
    let squares = series(&growth);
    let positions = series(&linear);
    for particles in [10_000, 100_000] {
        let plain = Plain { particles, threshold: 1.0, seed: 1 };
        let work = particles * STEPS;
        let mut bench = |name: &str, job: &dyn Fn() -> f64| {
            bench(group, &format!("{name}/{particles}"), work, job)
        };
        bench("volatility", &|| run(particles.into(), volatility, &returns));
        bench("volatility, plain loop", &|| plain.volatility(&returns));
        bench("growth", &|| run(particles.into(), growth, &squares));
        bench("growth, plain loop", &|| plain.growth(&squares));
        bench("four states", &|| run(particles.into(), linear.clone(), &positions));
        bench("four states, plain loop", &|| plain.four_states(&positions));
    }
}

fn other_filters(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("filters");
    let model = Growth::default();
    let data = series(&model);
    let base = FilterBuilder::new(1000);
    for (name, builder) in [
        ("linearised", base.clone().proposal(Linearised)),
        ("unscented", base.clone().proposal(Unscented)),
        ("laplace", base.clone().proposal(Laplace)),
        ("pmc", base.clone().proposal(Pmc::new())),
        ("ais", base.clone().proposal(Ais::new())),
        ("quasi-random", base.clone().quasi_random()),
        ("auxiliary", base.clone().look_ahead(PointPrediction)),
    ] {
        bench(group, name, 1000 * STEPS, || run(builder.clone(), model, &data));
    }
    bench(group, "ukf", STEPS, || GaussianFilter::unscented(model).run(&data).unwrap());
    let linear = four_states();
    let positions = series(&four_states());
    bench(group, "kalman", STEPS, || KalmanFilter::new(linear.clone()).run(&positions).unwrap());
    let ensemble =
        || EnsembleKalmanFilter::new(linear.clone(), 100).unwrap().run(&positions).unwrap();
    bench(group, "ensemble kalman", 100 * STEPS, ensemble);
    let mixture =
        || MixtureKalmanFilter::new(ChangePoint::default(), 1000).unwrap().run(&data).unwrap();
    bench(group, "mixture kalman", 1000 * STEPS, mixture);
}

fn smoothers(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("smoothers");
    let model = Ar1::default();
    let data = series(&model);
    let filter = || ParticleFilter::new(model, 1000).unwrap();
    let history = filter().record(&data).unwrap();
    let work = 1000 * STEPS;
    bench(group, "reweighting", 1000 * work, || backward_reweighting(&model, &history).unwrap());
    bench(group, "simulation", work, || {
        backward_simulation(&model, &history, 1000, Backward::default()).unwrap()
    });
    bench(group, "two filters", work, || two_filter(&model, &history).unwrap());
    bench(group, "fixed lag", work, || filter().run_with(&data, &mut FixedLag::new(10)).unwrap());
    bench(group, "paris", work, || {
        filter().run_with(&data, &mut Sums::paris(model.statistics(), 2)).unwrap()
    });
    let received = series(&Channel::new(&[-1.0, 1.0], &[0.766, 0.575, 0.287], 0.4).unwrap());
    bench(group, "smoothing density", 151 * STEPS, || {
        let blind = BlindChannel::new(&[-1.0, 1.0], 3, 0.4, 1.0).unwrap();
        let mut smoother = LaggedBuilder::finite(blind, 151).build().unwrap();
        received.iter().for_each(|y| smoother.step(y).unwrap());
        smoother.finish().unwrap()
    });
}

fn estimation(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("estimation");
    let model = Ar1::default();
    let data = simulate(&model, 200, 1).unwrap().observations;
    bench(group, "exact fit", 1, || {
        Fit::new(model).likelihood(Likelihood::kalman()).run(&data).unwrap()
    });
    let recursive =
        || RecursiveFit::new(model, 200, RecursiveOptions::default()).unwrap().run(&data).unwrap();
    bench(group, "recursive fit", data.len(), recursive);
    let sampler = Pmmh::new(model, 100).chains(1).likelihood(Likelihood::filter(100.into()));
    bench(group, "pmmh", sampler.total_iterations(), || sampler.run(&data).unwrap());
    let gibbs = ParticleGibbs::instead_of(sampler.clone());
    bench(group, "particle gibbs", sampler.total_iterations(), || gibbs.run(&data).unwrap());
    let smc2 = Smc2::instead_of(sampler.fix(&["sigma_v", "sigma_w"]));
    bench(group, "smc2", data.len(), || smc2.run(&data).unwrap());
}

fn language(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("language");
    bench(group, "compile london", 1, || {
        TextModel::new("london", include_str!("../../models/london.ssm")).unwrap()
    });
    let times: Vec<f64> = (1..=STEPS).map(|step| step as f64).collect();
    let values: Vec<[f64; 1]> = series(&Volatility::default()).into_iter().map(|y| [y]).collect();
    let volatility =
        TextModel::new("volatility", include_str!("../../models/volatility.ssm")).unwrap();
    let rows = volatility.rows(&times, &values, None).unwrap();
    let volatility = volatility.with_state::<[f64; 1]>().unwrap();
    bench(group, "bootstrap volatility", 10_000 * STEPS, || {
        ParticleFilter::new(volatility.clone(), 10_000).unwrap().run(&rows).unwrap()
    });
    let co2 = TextModel::new("co2", include_str!("../../models/co2.ssm")).unwrap();
    let rows = co2.rows(&times, &values, None).unwrap();
    bench(group, "kalman co2", STEPS, || KalmanFilter::new(co2.clone()).run(&rows).unwrap());
}

fn write_table(values: &[f64]) -> Vec<u8> {
    let mut table = TableWriter::new(Vec::new(), &["t", "y"]).unwrap();
    for (row, value) in values.iter().enumerate() {
        table.row(&[row.to_string()], &[*value]).unwrap();
    }
    table.finish().unwrap()
}

fn tables_and_figures(criterion: &mut Criterion) {
    const ROWS: usize = 100_000;
    let values = simulate(&Ar1::default(), ROWS, 1).unwrap().observations;
    let text = write_table(&values);
    let mut group = criterion.benchmark_group("series");
    bench(&mut group, "write", ROWS, || write_table(&values));
    bench(&mut group, "read", ROWS, || {
        let reader = Reader::from_bytes(text.clone(), "table", &ReadOptions::default()).unwrap();
        assert_eq!(reader.flatten().count(), ROWS);
    });
    group.finish();

    bench(&mut criterion.benchmark_group("plot"), "line", ROWS, || {
        let points = (0..).map(f64::from).zip(values.iter().copied());
        Figure::new("y", [Panel::new("t", "y").line("y", points)]).to_svg().unwrap()
    });
}

/// Whole requests with their defaults, which also run the catalogue.
fn analysis(criterion: &mut Criterion) {
    let group = &mut criterion.benchmark_group("analysis");
    let bytes = write_table(&series(&Ar1::default()));
    for (name, command) in [
        ("filter", Command::Filter(Default::default())),
        ("smooth", Command::Smooth(Default::default())),
        ("fit", Command::Fit(Default::default())),
    ] {
        let mut request = Request::new("ar1", command);
        let source = Source::Bytes { name: "table".into(), bytes: bytes.clone() };
        request.data = Some(Data::Text(source));
        request.outputs.table = name != "fit";
        bench(group, name, STEPS, || corpuscle_analysis::run(&request).unwrap());
    }
}

fn brief() -> Criterion {
    let second = std::time::Duration::from_secs(1);
    Criterion::default().sample_size(10).warm_up_time(second / 2).measurement_time(2 * second)
}

fn all(criterion: &mut Criterion) {
    // Only the first call can succeed, and it is enough.
    let _ = rayon::ThreadPoolBuilder::new().num_threads(1).build_global();
    [core, bootstrap, other_filters, smoothers, estimation, language, tables_and_figures, analysis]
        .iter()
        .for_each(|group| group(criterion));
}

criterion_group!(name = benches; config = brief(); targets = all);
criterion_main!(benches);
