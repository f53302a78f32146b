//! The block samplers against `rand_distr`: `cargo bench --bench draws`.
//!
//! Each particle has its own arguments, so `rand_distr` builds a distribution for each draw. Both
//! take their bits from the same generator.

use std::hint::black_box;

use corpuscle::{BLOCK, InstructionSet, Purpose, Stream, draws};
use corpuscle_benches::interleaved;
use rand_distr::{Binomial, Distribution, Gamma, Poisson};

const BLOCKS: usize = 200;
const ROUNDS: usize = 21;

/// A block of values between two ends, evenly spread in their logarithms.
fn spread(least: f64, most: f64) -> Vec<f64> {
    let mut stream = Stream::new(1, Purpose::User, 0, 0);
    (0..BLOCK).map(|_| least * (most / least).powf(stream.uniform())).collect()
}

fn compare(
    name: &str,
    ours: impl Fn(&mut Stream, &mut [f64]),
    theirs: impl Fn(&mut Stream, usize) -> f64,
) {
    let timed = |draw: &dyn Fn(&mut Stream, &mut [f64])| {
        let mut out = [0.0; BLOCK];
        let mut stream = Stream::new(2, Purpose::User, 0, 0);
        for _ in 0..BLOCKS {
            draw(&mut stream, &mut out);
            black_box(&out);
        }
    };
    let one_by_one = |stream: &mut Stream, out: &mut [f64]| {
        for (lane, value) in out.iter_mut().enumerate() {
            *value = theirs(stream, lane);
        }
    };
    print!("{name:<34}");
    for set in InstructionSet::available().into_iter().rev() {
        InstructionSet::limit(set);
        let [ours, theirs] =
            interleaved(ROUNDS, [&mut || timed(&ours), &mut || timed(&one_by_one)]);
        print!(
            "  {set:?} {:5.1} ns, {:4.1} times",
            ours * 1e9 / (BLOCKS * BLOCK) as f64,
            theirs / ours
        );
    }
    println!();
}

fn main() {
    let ranges = [
        (0.01, 0.04),
        (0.5, 2.0),
        (5.0, 10.0),
        (15.0, 30.0),
        (30.0, 56.0),
        (56.0, 100.0),
        (200.0, 400.0),
        (4e3, 8e3),
        (1e6, 2e6),
        (0.01, 1e4),
    ];
    for (least, most) in ranges {
        let means = spread(least, most);
        let trials: Vec<f64> = means.iter().map(|mean| (20.0 * mean).round() + 100.0).collect();
        let chances: Vec<f64> =
            means.iter().zip(&trials).map(|(mean, trials)| mean / trials).collect();
        compare(
            &format!("binomial, means {least} to {most}"),
            |stream, out| draws::binomial(stream, &trials, &chances, out),
            |stream, lane| {
                Binomial::new(trials[lane] as u64, chances[lane]).unwrap().sample(stream) as f64
            },
        );
    }
    for (least, most) in ranges {
        let means = spread(least, most);
        compare(
            &format!("Poisson, means {least} to {most}"),
            |stream, out| draws::poisson(stream, &means, out),
            |stream, lane| Poisson::new(means[lane]).unwrap().sample(stream),
        );
    }
    for (least, most) in [(0.01, 0.04), (0.2, 0.8), (1.0, 4.0), (50.0, 200.0), (0.01, 100.0)] {
        let shapes = spread(least, most);
        compare(
            &format!("gamma, shapes {least} to {most}"),
            |stream, out| draws::gamma(stream, &shapes, out),
            |stream, lane| Gamma::new(shapes[lane], 1.0).unwrap().sample(stream),
        );
    }
}
