//! The block samplers against exact distributions.

use corpuscle_core::{InstructionSet, Stream, draws};
use statrs::distribution::{Beta, ContinuousCDF, Gamma, StudentsT};

use crate::{fits, on_every_path, stream};

const DRAWS: usize = 400_000;
/// The outermost cells expect this many draws.
const IN_A_TAIL: f64 = 20.0;

/// Each case's draws: from blocks of its own, and then from blocks that mix all the cases.
fn sample<const N: usize>(
    cases: &[[f64; N]],
    draw: impl Fn(&mut Stream, &[Vec<f64>; N], &mut [f64]),
    check: impl Fn([f64; N], &[f64]),
) {
    let mut stream = stream();
    // Not a multiple of the block, nor of a vector.
    const LENGTH: usize = 1003;
    let mut out = vec![0.0; LENGTH * cases.len()];
    for case in cases {
        let columns = case.map(|argument| vec![argument; LENGTH]);
        let mut own = vec![0.0; DRAWS.next_multiple_of(LENGTH)];
        own.chunks_mut(LENGTH).for_each(|out| draw(&mut stream, &columns, out));
        check(*case, &own);
    }
    let columns =
        std::array::from_fn(|k| cases.iter().cycle().take(out.len()).map(|case| case[k]).collect());
    let mut each = vec![Vec::new(); cases.len()];
    for _ in 0..DRAWS / LENGTH {
        draw(&mut stream, &columns, &mut out);
        for (lane, value) in out.iter().enumerate() {
            each[lane % cases.len()].push(*value);
        }
    }
    cases.iter().zip(&each).for_each(|(case, own)| check(*case, own));
}

/// The shares below each cell's edge: doubling from each tail, and even between.
fn edge_shares(draws: usize) -> Vec<f64> {
    let tail = || {
        std::iter::successors(Some(IN_A_TAIL / draws as f64), |share| Some(2.0 * share))
            .take_while(|share| *share < 0.01)
    };
    let mut shares: Vec<f64> = tail()
        .chain(tail().map(|share| 1.0 - share))
        .chain((1..50).map(|k| f64::from(k) / 50.0))
        .collect();
    shares.sort_by(f64::total_cmp);
    shares
}

/// `edges` are values, and the chance of each or less.
#[track_caller]
fn fits_cells(draws: &[f64], edges: impl Iterator<Item = (f64, f64)>) {
    let least = IN_A_TAIL / draws.len() as f64 / 2.0;
    let mut values = Vec::new();
    let mut below = vec![0.0];
    for (value, share) in edges {
        if share - below[values.len()] >= least && 1.0 - share >= least {
            values.push(value);
            below.push(share);
        }
    }
    below.push(1.0);
    let mut counts = vec![0; values.len() + 1];
    for draw in draws {
        assert!(draw.is_finite());
        counts[values.partition_point(|edge| edge < draw)] += 1;
    }
    fits(&counts, &below.windows(2).map(|pair| pair[1] - pair[0]).collect::<Vec<_>>());
}

/// Tests counts against the probabilities that follow from P(k + 1) / P(k), outwards from `centre`.
fn follow_counts(draws: &[f64], centre: f64, ratio: impl Fn(f64) -> f64) {
    let mut weights = std::collections::VecDeque::from([1.0]);
    let mut first = centre.floor();
    while weights[weights.len() - 1] > 1e-14 {
        weights.push_back(weights[weights.len() - 1] * ratio(first + weights.len() as f64 - 1.0));
    }
    while first > 0.0 && weights[0] > 1e-14 {
        first -= 1.0;
        weights.push_front(weights[0] / ratio(first));
    }
    let possible = first..first + weights.len() as f64 - 1.0;
    assert!(draws.iter().all(|count| count.fract() == 0.0 && possible.contains(count)));
    let total: f64 = weights.iter().sum();
    let mut below = vec![0.0];
    for weight in weights {
        below.push(below[below.len() - 1] + weight / total);
    }
    // The counts on both sides of each share, so that narrow distributions get a cell for each count.
    let places =
        edge_shares(draws.len()).into_iter().map(|share| below.partition_point(|own| *own < share));
    let edges = places
        .flat_map(|place| [place - 1, place])
        .map(|place| (first + place as f64 - 1.0, below[place]));
    fits_cells(draws, edges);
}

/// The edges are found by bisection on the numbers' bits, so that 10⁻³⁰⁰ is as easy as 1.
fn follow_positive(draws: &[f64], cdf: impl Fn(f64) -> f64, most: f64) {
    let edge = |share: f64| {
        let (mut low, mut high) = (1e-300f64.to_bits(), most.to_bits());
        for _ in 0..45 {
            let middle = low.midpoint(high);
            *(if cdf(f64::from_bits(middle)) < share { &mut low } else { &mut high }) = middle;
        }
        (f64::from_bits(high), cdf(f64::from_bits(high)))
    };
    fits_cells(draws, edge_shares(draws.len()).into_iter().map(edge));
}

fn follow_binomial([trials, chance]: [f64; 2], draws: &[f64]) {
    follow_counts(draws, trials * chance, |k| (trials - k) / (k + 1.0) * chance / (1.0 - chance));
}

const MEANS: [f64; 14] =
    [1e-3, 0.1, 1.0, 4.5, 10.0, 30.0, 55.999, 56.0, 56.4, 90.0, 300.0, 1e4, 1e6, 1e9];

#[test]
fn poisson_counts() {
    sample(
        &MEANS.map(|mean| [mean]),
        |stream, [means], out| draws::poisson(stream, means, out),
        |[mean], draws| {
            follow_counts(draws, mean, |k| mean / (k + 1.0));
        },
    );
}

#[test]
fn binomial_counts() {
    let mut cases =
        vec![[1.0, 0.3], [2.0, 0.5], [111.0, 0.5], [112.0, 0.5], [113.0, 0.5001], [9e15, 1e-15]];
    for mean in MEANS {
        for chance in [1e-6, 0.2] {
            let trials = (mean / chance).ceil();
            cases.extend([[trials, mean / trials], [trials, 1.0 - mean / trials]]);
        }
    }
    sample(
        &cases,
        |stream, [trials, chances], out| draws::binomial(stream, trials, chances, out),
        follow_binomial,
    );
}

#[test]
fn events_of_one_in_a_million() {
    let mut stream = stream();
    let mut out = [0.0; 1000];
    let mut totals = [0.0; 3];
    for _ in 0..100_000 {
        draws::poisson(&mut stream, &[1e-6; 1000], &mut out);
        totals[0] += out.iter().sum::<f64>();
        draws::binomial(&mut stream, &[1e3; 1000], &[1e-9; 1000], &mut out);
        totals[1] += out.iter().sum::<f64>();
        draws::binomial(&mut stream, &[1e3; 1000], &[1.0 - 1e-9; 1000], &mut out);
        totals[2] += 1e6 - out.iter().sum::<f64>();
    }
    // Each expects 100, with a standard deviation of 10.
    assert!(totals.iter().all(|total| (total - 100.0).abs() < 40.0), "{totals:?}");
}

/// statrs takes values below 10⁻¹⁵ for 0, and there the series' first term is exact.
fn gamma_cdf(shape: f64, x: f64) -> f64 {
    if x < 1e-12 {
        return (shape * x.ln() - statrs::function::gamma::ln_gamma(shape + 1.0)).exp();
    }
    Gamma::new(shape, 1.0).unwrap().cdf(x)
}

#[test]
fn gamma_values() {
    let shapes = [0.01, 0.1, 0.355, 0.999, 1.0, 1.001, 2.5, 30.0, 1e3, 1e6];
    sample(
        &shapes.map(|shape| [shape]),
        |stream, [shapes], out| draws::gamma(stream, shapes, out),
        |[shape], draws| {
            follow_positive(draws, |x| gamma_cdf(shape, x), 2.0 * shape + 100.0);
        },
    );
}

#[test]
fn beta_and_student_values() {
    let cases = [[0.01, 0.02], [0.5, 0.5], [0.3, 40.0], [2.0, 0.7], [200.0, 300.0]];
    sample(
        &cases,
        |stream, [a, b], out| draws::beta(stream, a, b, out),
        |[a, b], draws| {
            let log_beta = statrs::function::beta::ln_beta(a, b);
            let cdf = |x: f64| {
                if x < 1e-12 {
                    (a * x.ln() - log_beta).exp() / a
                } else {
                    Beta::new(a, b).unwrap().cdf(x)
                }
            };
            follow_positive(draws, cdf, 1.0 - 1e-9);
        },
    );
    sample(
        &[[0.5], [1.0], [5.0], [f64::INFINITY]],
        |stream, [freedoms], out| draws::student_t(stream, freedoms, out),
        |[freedom], draws| {
            let exact = StudentsT::new(0.0, 1.0, freedom).unwrap();
            let edges = [-1e6, -1e3, -30.0, -10.0, -4.0, -3.5, -3.0, -2.0, -1.0, -0.5, -0.1];
            fits_cells(
                draws,
                edges
                    .into_iter()
                    .chain(edges.iter().rev().map(|edge| -edge))
                    .map(|x| (x, exact.cdf(x))),
            );
        },
    );
}

#[test]
fn overdispersed_counts() {
    let cases =
        [[0.1, 0.05], [3.0, 1.0], [28.0, 10.0], [500.0, 0.7], [1e5, 1e3], [40.0, f64::INFINITY]];
    sample(
        &cases,
        |stream, [means, sizes], out| draws::negative_binomial(stream, means, sizes, out),
        |[mean, size], draws| {
            follow_counts(draws, mean, |k| {
                (1.0 + k / size) / (k + 1.0) * mean / (1.0 + mean / size)
            });
        },
    );
    let cases = [[10.0, 0.02, 0.05], [100.0, 2.0, 3.0], [5000.0, 0.5, 20.0]];
    sample(
        &cases,
        |stream, [trials, a, b], out| draws::beta_binomial(stream, trials, a, b, out),
        |[n, a, b], draws| {
            follow_counts(draws, n * a / (a + b), |k| {
                if k < n { (n - k) * (k + a) / ((k + 1.0) * (n - k - 1.0 + b)) } else { 0.0 }
            });
        },
    );
}

#[test]
fn exits_are_multinomial() {
    let rates = [3.0, 0.0, 0.02, 1.0];
    let columns: Vec<f64> = rates.iter().flat_map(|rate| vec![*rate; DRAWS]).collect();
    let leaves = 1.0 - (-0.25 * 4.02f64).exp();
    for present in [7.0, 20_000.0] {
        let mut out = vec![0.0; columns.len()];
        draws::exits(&mut stream(), &vec![present; DRAWS], &columns, 0.25, &mut out);
        let routes: Vec<&[f64]> = out.chunks(DRAWS).collect();
        assert!(routes[1].iter().all(|count| *count == 0.0));
        for route in [0, 2, 3] {
            follow_binomial([present, leaves * rates[route] / 4.02], routes[route]);
        }
        let totals: Vec<f64> =
            (0..DRAWS).map(|lane| routes.iter().map(|route| route[lane]).sum()).collect();
        follow_binomial([present, leaves], &totals);
    }
}

#[test]
fn extreme_arguments_give_a_draw_and_invalid_ones_nan() {
    const NAN: f64 = f64::NAN;
    const INF: f64 = f64::INFINITY;
    let gives = |expected: &[f64], draw: &dyn Fn(&mut Stream, &mut [f64])| {
        let mut out = vec![-5.0; expected.len()];
        draw(&mut stream(), &mut out);
        let agrees = |(found, wanted): (&f64, &f64)| {
            (found - wanted).abs() <= 1e-12 * wanted || (found.is_nan() && wanted.is_nan())
        };
        assert!(out.iter().zip(expected).all(agrees), "{out:?}, not {expected:?}");
    };
    gives(&[0.0, 0.0, 1e30, 1e300, NAN, NAN, NAN], &|stream, out| {
        draws::poisson(stream, &[0.0, 5e-324, 1e30, 1e300, -1.0, INF, NAN], out)
    });
    gives(&[0.0, 0.0, 9.0, 5e299, NAN, NAN, NAN, NAN, NAN], &|stream, out| {
        draws::binomial(
            stream,
            &[0.0, 9.0, 9.0, 1e300, 2.5, -1.0, INF, 4.0, 4.0],
            &[0.5, 0.0, 1.0, 0.5, 0.5, 0.5, 0.5, 1.1, NAN],
            out,
        );
    });
    gives(&[f64::MIN_POSITIVE, 1e300, NAN, NAN, NAN, NAN], &|stream, out| {
        draws::gamma(stream, &[5e-324, 1e300, 0.0, -1.0, INF, NAN], out)
    });
    gives(&[0.0, NAN, NAN], &|stream, out| {
        draws::negative_binomial(stream, &[0.0, -1e-300, 1.0], &[1.0, 1e-9, 0.0], out)
    });
    gives(&[0.5, NAN], &|stream, out| draws::beta(stream, &[1e200, 0.0], &[1e200, 1.0], out));
    gives(&[0.0, NAN, NAN, 0.0, NAN, NAN], &|stream, out| {
        draws::exits(stream, &[5.0, 5.0, 0.5], &[0.0, 2.0, 1.0, 0.0, -1.0, 1.0], 1.0, out)
    });
    gives(&[NAN, NAN], &|stream, out| draws::poisson(stream, &[1.0], out));
    gives(&[NAN], &|stream, out| draws::exits(stream, &[], &[1.0], 1.0, out));
}

#[test]
fn every_instruction_set_gives_the_same_bits() {
    let sizes: Vec<f64> = (0..1500).map(|lane| 0.01 * 1.011f64.powi(lane * 7 % 1500)).collect();
    let trials: Vec<f64> = sizes.iter().map(|size| size.ceil()).collect();
    let mut all = Vec::new();
    on_every_path(|_: InstructionSet| {
        let mut stream = stream();
        let mut out = vec![0.0; 4 * sizes.len()];
        let mut columns = out.chunks_mut(sizes.len());
        draws::negative_binomial(&mut stream, &sizes, &trials, columns.next().unwrap());
        draws::beta_binomial(&mut stream, &trials, &sizes, &sizes, columns.next().unwrap());
        draws::student_t(&mut stream, &sizes, columns.next().unwrap());
        draws::exits(&mut stream, &trials, &sizes, 1e-3, columns.next().unwrap());
        all.push(out);
    });
    assert!(all.iter().all(|out| *out == all[0]));
}
