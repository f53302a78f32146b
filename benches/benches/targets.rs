//! The speed and memory targets, each as a ratio within one run: `cargo bench --bench targets`.
//! Words after `--` pick sections by name.

use std::hint::black_box;

use corpuscle::models::{Ar1, ChangePoint, Growth};
use corpuscle::prelude::*;
use corpuscle::{
    BlockModel, ChanGrowth, InstructionSet, Linearised, MixtureKalmanFilter, Optimal,
    PointPrediction, Unscented, backward_reweighting, with_threads,
};
use corpuscle_benches::models::{Volatility, four_states};
use corpuscle_benches::plain::Plain;
use corpuscle_benches::{floor, interleaved};

const ROUNDS: usize = 15;

fn always<M: BlockModel>(particles: usize) -> FilterBuilder<M> {
    FilterBuilder::new(particles).trigger(Trigger::Always)
}

fn series<M: Simulator<Input = ()>>(model: &M, steps: usize) -> Vec<M::Observation> {
    simulate(model, steps, 1).unwrap().observations
}

fn runner<'a, M: BlockModel<Input = ()> + Clone>(
    builder: FilterBuilder<M>,
    model: &'a M,
    data: &'a [M::Observation],
) -> impl FnMut() + 'a {
    move || _ = black_box(builder.build(model.clone()).unwrap().run(data).unwrap())
}

fn against_the_plain_loop() {
    for set in InstructionSet::available() {
        InstructionSet::limit(set);
        for particles in [10_000, 100_000] {
            let model = Volatility::default();
            let steps = 10_000_000 / particles;
            let data = series(&model, steps);
            let plain = Plain { particles, threshold: 1.0, seed: 1 };
            let mut by_hand = || _ = black_box(plain.volatility(&data));
            let jobs: [&mut dyn FnMut(); 3] =
                [&mut runner(always(particles), &model, &data), &mut by_hand, &mut || {
                    floor(particles, steps)
                }];
            let [ours, plain, floor] = interleaved(9, jobs).map(|time| time * 100.0);
            println!(
                "{set:?}, N = {particles}: {ours:.2} ns a particle-step, {:.2} times the plain loop's speed \
                 ({plain:.1} ns), {:.2} times the floor ({floor:.2} ns)",
                plain / ours,
                ours / floor
            );
        }
    }
}

fn two_threads() {
    let model = Volatility::default();
    for particles in [100, 1000, 4000, 8192, 10_000, 30_000, 100_000, 1_000_000] {
        let data = series(&model, (10_000_000 / particles).max(50));
        let on = |threads| with_threads(threads, runner(always(particles), &model, &data)).unwrap();
        let [one, two] = interleaved(ROUNDS, [&mut || on(1), &mut || on(2)]);
        println!("N = {particles}: two threads are {:.2} times as fast as one", one / two);
    }
}

fn many_particles() {
    let model = Volatility::default();
    let data = series(&Volatility::default(), 2000);
    let warm = |particles| {
        let mut filter = always(particles).build(model).unwrap();
        filter.run(&data[..2]).map(|_| filter).unwrap()
    };
    let mut few = warm(100_000);
    let mut many = warm(10_000_000);
    let [few, many] =
        interleaved(5, [&mut || _ = few.run(&data[..500]), &mut || _ = many.run(&data[..5])]);
    println!("a particle costs {:.2} times as much at N = 10^7 as at 10^5", many / few);
}

fn guided_steps() {
    fn compare<M: BlockModel<Input = ()> + Clone>(
        name: &str,
        model: &M,
        data: &[M::Observation],
        guided: FilterBuilder<M>,
    ) {
        let jobs: [&mut dyn FnMut(); 2] =
            [&mut runner(always(10_000), model, data), &mut runner(guided, model, data)];
        let [bootstrap, guided] = interleaved(ROUNDS, jobs);
        let each = 1e9 / 1e4 / data.len() as f64;
        println!(
            "{name}: {:.2} bootstrap steps ({:.1} ns against {:.1})",
            guided / bootstrap,
            guided * each,
            bootstrap * each
        );
    }
    let model = Volatility::default();
    let data = series(&Volatility::default(), 300);
    compare("volatility, Laplace", &model, &data, always(10_000).proposal(Laplace));
    compare("volatility, auxiliary", &model, &data, always(10_000).look_ahead(PointPrediction));
    let model = Growth::default();
    let data = series(&Growth::default(), 300);
    compare("growth, linearised", &model, &data, always(10_000).proposal(Linearised));
    compare("growth, unscented", &model, &data, always(10_000).proposal(Unscented));
    compare(
        "growth, a user's guide",
        &model,
        &data,
        always(10_000).proposal(ChanGrowth::new(25.0, 10.0).unwrap()),
    );
    let model = Ar1::default();
    let data = series(&Ar1::default(), 300);
    compare("AR(1), optimal", &model, &data, always(10_000).proposal(Optimal));
    compare(
        "AR(1), fully adapted",
        &model,
        &data,
        always(10_000).proposal(Optimal).look_ahead(Optimal),
    );
    let model = four_states();
    let data = series(&four_states(), 100);
    compare("four states, optimal", &model, &data, always(10_000).proposal(Optimal));
}

fn single_run_error() {
    let model = Volatility::default();
    let data = series(&model, 1000);
    for particles in [2000, 10_000] {
        let residual = always(particles).resampling(Resampling::Residual);
        let cases =
            [("default", particles.into()), ("always", always(particles)), ("residual", residual)];
        for (name, builder) in cases {
            let mut without = runner(builder.clone().without_error(), &model, &data);
            let [with, without] =
                interleaved(41, [&mut runner(builder, &model, &data), &mut without]);
            let added = 100.0 * (with / without - 1.0);
            println!("N = {particles}, {name} resampling: the error adds {added:.1}% to a step");
        }
    }
}

fn smoothers() {
    let model = Volatility::default();
    let data = series(&Volatility::default(), 200);
    let record =
        |particles, steps| always(particles).build(model).unwrap().record(&data[..steps]).unwrap();
    let small = record(1000, 11);
    let large = record(10_000, 200);
    let lagged = |lag| {
        let mut filter = always(1000).build(model).unwrap();
        let mut smoother = FixedLag::new(lag);
        for y in data.iter().cycle().take(5000) {
            filter.step_with(y, &mut smoother).unwrap();
            black_box(smoother.pop());
        }
    };
    let jobs: [&mut dyn FnMut(); 5] = [
        &mut runner(always(10_000), &model, &data),
        &mut || _ = black_box(backward_reweighting(&model, &small).unwrap()),
        &mut || {
            _ = black_box(backward_simulation(&model, &large, 10_000, Backward::default()).unwrap())
        },
        &mut || lagged(10),
        &mut || lagged(200),
    ];
    let [bootstrap, reweighting, simulation, short, long] = interleaved(ROUNDS, jobs);
    println!(
        "backward reweighting: {:.2} bootstrap particle-steps a pair",
        reweighting / 1e7 / (bootstrap / 2e6)
    );
    println!(
        "backward simulation: {:.2} bootstrap particle-steps a path-step",
        simulation / bootstrap
    );
    println!("fixed lag: a step at lag 200 costs {:.2} times one at lag 10", long / short);
}

fn memory() {
    let model = Volatility::default();
    let data = series(&Volatility::default(), 110);
    for &scheme in Resampling::ALL {
        let mut filter = always(100_000).resampling(scheme).build(model).unwrap();
        let start = allocation_counter::measure(|| _ = filter.run(&data[..10]));
        let steady = allocation_counter::measure(|| _ = filter.run(&data[10..]));
        let bytes = start.bytes_max as f64 / 1e5;
        let count = steady.count_total;
        println!(
            "{scheme:?}: {bytes:.1} bytes a particle, {count} allocations in 100 steady steps"
        );
    }
    for particles in [100, 10_000] {
        let mut filter =
            MixtureKalmanFilter::with_delay(ChangePoint::default(), particles, 5).unwrap();
        filter.run(&data[..10]).unwrap();
        let count = allocation_counter::measure(|| _ = filter.run(&data[10..])).count_total;
        println!("mixture Kalman filter, N = {particles}: {} allocations a step", count / 100);
    }
}

fn main() {
    let wanted: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let sections: [(&str, fn()); 7] = [
        ("plain", against_the_plain_loop),
        ("threads", two_threads),
        ("scaling", many_particles),
        ("guided", guided_steps),
        ("error", single_run_error),
        ("smoothers", smoothers),
        ("memory", memory),
    ];
    for (name, section) in sections {
        if wanted.is_empty() || wanted.iter().any(|word| word == name) {
            println!("\n## {name}");
            with_threads(1, section).unwrap();
        }
    }
}
