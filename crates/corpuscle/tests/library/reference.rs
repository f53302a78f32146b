//! Real series against independently computed answers. The files may not be redistributed, so
//! these tests are ignored unless asked for:
//! `CORPUSCLE_DATA=folder cargo test -- --ignored`.

use std::path::PathBuf;

use corpuscle::models::*;
use corpuscle::nalgebra::DMatrix;
use corpuscle::prelude::*;
use corpuscle::{BlockModel, Moments, Vector, backward_reweighting, rts};
use serde_json::Value;

use crate::support::*;

fn read(name: &str) -> String {
    let folder = PathBuf::from(
        std::env::var_os("CORPUSCLE_DATA").expect("CORPUSCLE_DATA names the data folder"),
    );
    std::fs::read_to_string(folder.join(name)).unwrap()
}

fn reference() -> Value {
    serde_json::from_str(&read("reference.json")).unwrap()
}

fn column(file: &str, index: usize) -> Vec<Option<f64>> {
    read(file)
        .lines()
        .skip(1)
        .map(|line| line.split(',').nth(index).unwrap().parse().ok())
        .collect()
}

fn counts(file: &str) -> Vec<Option<u64>> {
    column(file, 1).iter().map(|count| count.map(|count| count as u64)).collect()
}

fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || vec![value.as_f64().unwrap()],
        |items| items.iter().flat_map(numbers).collect(),
    )
}

fn indices(case: &Value) -> Vec<usize> {
    numbers(&case["indices"]).iter().map(|index| *index as usize).collect()
}

type Rows<Y> = Vec<Option<Y>>;

fn nile() -> (LocalLevel, [(Rows<f64>, Value); 2]) {
    let whole = column("nile.csv", 1);
    let cases = &reference()["nile"];
    let gaps = whole
        .iter()
        .enumerate()
        .map(|(t, y)| y.filter(|_| !matches!(t, 20..40 | 60..80)))
        .collect();
    let model = LocalLevel::new(1469.1, 15099.0, 1000.0, 1e5).unwrap();
    (
        model,
        [
            (whole, cases["complete"].clone()),
            (gaps, cases["missing_20_39_and_60_79_inclusive"].clone()),
        ],
    )
}

type Pair = [f64; 2];

fn air_quality() -> (LinearGaussian<Pair, Pair>, Rows<Pair>, Value) {
    let case = reference()["airquality"].clone();
    let [f, q, r] =
        ["F", "Q", "R"].map(|name| DMatrix::from_row_slice(2, 2, &numbers(&case["params"][name])));
    let model =
        LinearGaussian::new(f, q, DMatrix::identity(2, 2), r, &[0.0; 2], DMatrix::identity(2, 2))
            .unwrap();
    let row = |(ozone, solar): (Option<f64>, Option<f64>)| {
        Some([
            ozone.map_or(f64::NAN, |y| y.ln() - 3.4),
            solar.map_or(f64::NAN, |y| y / 100.0 - 1.85),
        ])
    };
    (
        model,
        column("airquality.csv", 1).into_iter().zip(column("airquality.csv", 2)).map(row).collect(),
        case,
    )
}

fn kalman_matches<M: corpuscle::LinearModel<Input = ()> + Clone>(
    model: &M,
    rows: &[Option<M::Observation>],
    case: &Value,
) {
    let mut filter = KalmanFilter::new(model.clone());
    let filtered: Vec<Moments> =
        rows.iter().map(|row| filter.step(row).and(filter.belief().cloned()).unwrap()).collect();
    let mut pairs = vec![(vec![filter.log_likelihood()], numbers(&case["loglik"]))];
    for (kind, all) in [("filtered", filtered), ("smoothed", rts(model, rows).unwrap())] {
        let picked = |part: fn(&Moments) -> Vec<f64>| {
            indices(case).iter().flat_map(|&row| part(&all[row])).collect()
        };
        pairs.push((picked(|own| own.mean().to_vec()), numbers(&case[format!("{kind}_mean")])));
        pairs.push((
            picked(|own| own.covariance().as_slice().to_vec()),
            numbers(&case[format!("{kind}_var")]),
        ));
    }
    for (found, exact) in pairs {
        assert_eq!(found.len(), exact.len());
        let worst = found
            .iter()
            .zip(exact)
            .map(|(found, exact)| (found / exact - 1.0).abs())
            .fold(0.0, f64::max);
        println!("largest relative error {worst:.1e}");
        assert!(worst < 1e-8);
    }
}

#[test]
#[ignore = "needs CORPUSCLE_DATA"]
fn the_kalman_filter_and_smoother_match_to_eight_digits() {
    let (model, cases) = nile();
    cases.iter().for_each(|(rows, case)| kalman_matches(&model, rows, case));
    let (model, rows, case) = air_quality();
    kalman_matches(&model, &rows, &case);
}

/// The first component's means and variances at the case's rows.
fn exact_moments(case: &Value, kind: &str) -> Vec<f64> {
    let firsts = |part: &str| {
        case[format!("{kind}_{part}")]
            .as_array()
            .into_iter()
            .flatten()
            .map(|own| numbers(own)[0])
            .collect::<Vec<_>>()
    };
    firsts("mean")
        .into_iter()
        .zip(firsts("var"))
        .flat_map(|(mean, variance)| [mean, variance])
        .collect()
}

fn first_moments<X: Vector>(particles: &Particles<X>) -> [f64; 2] {
    let own = particles.summaries().unwrap()[0];
    [own.mean, own.sd * own.sd]
}

fn particles_match<M: BlockModel<State: Vector, Input = ()> + Clone>(
    base: FilterBuilder<M>,
    model: &M,
    rows: &[Option<M::Observation>],
    case: &Value,
) {
    let exact = numbers(&case["loglik"])[0];
    let watched = if case["indices"].is_null() { Vec::new() } else { indices(case) };
    let always = Resampling::ALL
        .iter()
        .map(|&scheme| base.clone().resampling(scheme).trigger(Trigger::Always));
    for builder in always.chain([
        base.clone(),
        base.clone().resampling(Resampling::Residual).trigger(Trigger::Entropy(0.7)),
    ]) {
        // The likelihood of thousands of rows would take hundreds of runs to pin to 5%.
        agrees_under(
            &|k| if k == 0 { 0.2 } else { LARGEST_ERROR },
            &format!("{builder:?}"),
            &[vec![1.0], exact_moments(case, "filtered")].concat(),
            32,
            |seed| {
                let mut filter = builder.clone().seed(seed).build(model.clone())?;
                let mut found = Vec::new();
                filter.run_with(rows, &mut |at: &corpuscle::Generation<'_, M>| {
                    found.extend(
                        watched
                            .iter()
                            .filter(|row| **row == at.step.index)
                            .flat_map(|_| first_moments(at.particles)),
                    );
                    Ok(())
                })?;
                Ok([vec![(filter.log_likelihood() - exact).exp()], found].concat())
            },
        );
    }
}

fn pound() -> (StochasticVolatility, Vec<Option<f64>>, Value) {
    let case = reference()["sv_gbpusd_1981_85_demeaned"]["fixed"].clone();
    (
        StochasticVolatility::new(0.9731, 0.1726, 0.6338).unwrap(),
        column("gbpusd_1981_85.csv", 2),
        case,
    )
}

fn thalamus() -> (BinomialLogit, Vec<Option<u64>>, Value) {
    (BinomialLogit::default(), counts("thalamus.csv"), reference()["thalamus"].clone())
}

#[test]
#[ignore = "needs CORPUSCLE_DATA"]
fn particle_filters_match_under_every_resampling_rule() {
    let (model, cases) = nile();
    cases.iter().for_each(|(rows, case)| particles_match(10_000.into(), &model, rows, case));
    let (model, rows, case) = air_quality();
    particles_match(10_000.into(), &model, &rows, &case);
    let (model, rows, case) = pound();
    particles_match(10_000.into(), &model, &rows, &case);
    particles_match(
        10_000.into(),
        &model,
        &column("gbpusd_1981_85.csv", 1),
        &reference()["sv_gbpusd_1981_85_raw"]["fixed"],
    );
    particles_match(
        10_000.into(),
        &Ricker::default(),
        &counts("ricker.csv"),
        &reference()["ricker"],
    );
    let (model, rows, case) = thalamus();
    particles_match(10_000.into(), &model, &rows, &case);
}

fn smoothers_match<M>(model: &M, rows: &[Option<M::Observation>], case: &Value, quadratic: bool)
where
    M: corpuscle::TransitionDensity + BlockModel<State: Vector, Input = ()> + Clone,
{
    let exact = exact_moments(case, "smoothed");
    let filter =
        |count, seed| FilterBuilder::new(count).seed(seed).proposal(Laplace).build(model.clone());
    agrees("backward simulation", &exact, 32, |seed| {
        let paths = backward_simulation(
            model,
            &filter(5000, seed)?.record(rows)?,
            5000,
            Backward::default(),
        )?;
        Ok(indices(case)
            .iter()
            .flat_map(|&row| first_moments(&paths.marginal(row).unwrap()))
            .collect())
    });
    if quadratic {
        agrees("backward reweighting", &exact, 32, |seed| {
            let smoothed = backward_reweighting(model, &filter(1000, seed)?.record(rows)?)?;
            Ok(indices(case).iter().flat_map(|&row| first_moments(&smoothed[row])).collect())
        });
    }
}

#[test]
#[ignore = "needs CORPUSCLE_DATA"]
fn particle_smoothers_match() {
    let (model, cases) = nile();
    cases.iter().for_each(|(rows, case)| smoothers_match(&model, rows, case, true));
    let (model, rows, case) = air_quality();
    smoothers_match(&model, &rows, &case, false);
    let (model, rows, case) = pound();
    smoothers_match(&model, &rows, &case, false);
    let (model, rows, case) = thalamus();
    smoothers_match(&model, &rows, &case, false);
}

#[test]
#[ignore = "needs CORPUSCLE_DATA"]
fn fits_match_the_exact_maxima() {
    fn matches<M>(
        fitted: corpuscle::Fitted<M>,
        exact: &Value,
        value_within: f64,
        error_within: f64,
    ) {
        assert!(fitted.converged);
        for own in fitted.parameters {
            let [value, error] =
                ["params", "std_errors"].map(|part| exact[part][&own.name].as_f64().unwrap());
            close(own.value, value, value_within * error);
            close(own.standard_error.unwrap(), error, error_within * error);
        }
    }
    let (model, cases) = nile();
    for (rows, case) in cases {
        let fit =
            Fit::new(model).fix(&["initial_mean", "initial_var"]).likelihood(Likelihood::kalman());
        matches(fit.run(&rows).unwrap(), &case["mle"], 1e-3, 1e-2);
    }
    let (model, rows, _) = pound();
    let starts = model.starts(&rows);
    matches(
        Fit::new(starts[0]).starts(starts).run(&rows).unwrap(),
        &reference()["sv_gbpusd_1981_85_demeaned"]["mle"],
        0.5,
        0.3,
    );
}
