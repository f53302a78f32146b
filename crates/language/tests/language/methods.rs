//! What follows from the text, against exact answers.

use corpuscle_language::nalgebra::{DMatrix, DVector};
use corpuscle_language::statrs::distribution::{ContinuousCDF, Normal};
use corpuscle_language::*;

use crate::support::*;

fn lines_ruling_out(model: &TextModel) -> [Option<usize>; 3] {
    let abilities = [Ability::TransitionDensity, Ability::LinearGaussian, Ability::Simulation];
    abilities.map(|ability| model.obstacle(ability).map(|obstacle| obstacle.line))
}

#[test]
fn the_checker_finds_the_methods_and_the_lines_that_rule_them_out() {
    let with = |step: &str, observe: &str| {
        lines_ruling_out(&model(&format!(
            "param p = 1\nstate x, v\ndata y\ninitial {{ x ~ normal(0, 1); v = 1 }}\nstep {{ {step} }}\nobserve {{ {observe} }}"
        )))
    };
    let walk = "x ~ normal(x, 1)";
    let seen = "y ~ normal(x, 1)";
    assert_eq!(
        with("x ~ normal(sin(t) * x / p + v, exp(p))", "y ~ normal(x * previous(y), 1 + t)"),
        [None, None, None]
    );
    assert_eq!(with("let e ~ normal(0, 1); x += e", seen), [Some(5), None, None]);
    assert_eq!(with("x ~ normal(x, 1); x ~ normal(x, 1)", seen), [Some(5), None, None]);
    assert_eq!(with("x ~ normal(x, 1); x += 1", seen), [Some(5), None, None]);
    for step in [
        "x ~ normal(x * v, 1)",
        "x ~ normal(x, v)",
        "x ~ student_t(x, 1, 5)",
        "x ~ normal(x, 1); require x > 0",
        "if x > 0 { x ~ normal(x, 1) }",
    ] {
        assert_eq!(with(step, seen), [None, Some(5), None], "{step}");
    }
    assert_eq!(with(walk, "y ~ normal(abs(x), 1)"), [None, Some(6), None]);
    assert_eq!(with(walk, "log_likelihood += -(y - x)^2"), [None, Some(6), Some(6)]);
    assert_eq!(example("london").initial_parameters(), ["S_0", "E_0", "I_0"]);
    says(
        example("london").require(Ability::TransitionDensity).unwrap_err(),
        &["london.ssm:2", "several steps"],
    );
}

const DRIFTING: &str = "time from -0.7 by 0.25\nparam pull = 0.8\nstate x\naccumulator total\ndata level, sum\n\
    initial { x ~ normal(1, 0.5) }\nstep { x ~ normal(x + dt * (sin(t) - pull * x), sqrt(dt)); total += dt * x }\n\
    observe { level ~ normal(x, 0.8); sum ~ normal(total, 0.7) }";

#[test]
fn particles_agree_with_the_kalman_filter_through_sub_steps_and_gaps() {
    let model = model(DRIFTING);
    let gap = f64::NAN;
    let data = [[1.2, 0.4], [gap, 0.9], [gap, gap], [0.3, gap], [0.1, 0.2], [-0.6, -0.3]];
    let rows = model.rows(&[0.0, 1.0, 1.3, 2.9, 2.9, 4.0], &data, None).unwrap();
    filter_gives(&model, &rows, KalmanFilter::new(model.clone()).run(&rows).unwrap());
}

/// With x₀ ~ N(0, 1) and x₀ > 0 required in a gap, half of the likelihood is lost there.
#[test]
fn a_failed_require_costs_its_share_even_in_a_gap() {
    let model = model(
        "state x, root\ndata y\ninitial { x ~ normal(0, 1); require x > 0; root = sqrt(x) }\nobserve { y ~ normal(root^2, 1) }",
    );
    let y = 0.8;
    let marginal = -y * y / 4.0 - (2.0 * std::f64::consts::TAU).ln() / 2.0;
    let positive = Normal::new(y / 2.0, 0.5f64.sqrt()).unwrap().sf(0.0).ln();
    filter_gives(&model, &counted(&model, &[f64::NAN]), 0.5f64.ln());
    filter_gives(&model, &counted(&model, &[f64::NAN, y]), marginal + positive);
    filter_gives(&model, &counted(&model, &[y]), marginal + positive);
}

#[test]
fn an_exact_zero_belongs_to_the_states_that_give_it_a_mass() {
    let model = model(
        "state wet\ndata rain\ninitial { wet ~ bernoulli(0.7) }\nobserve { if wet { rain ~ gamma(shape = 0.5, rate = 2) } else { rain ~ normal(0, 0) } }",
    );
    filter_gives(&model, &counted(&model, &[0.0]), 0.3f64.ln());
    filter_gives(
        &model,
        &counted(&model, &[1.0]),
        (0.7 * (2.0 / std::f64::consts::PI).sqrt()).ln() - 2.0,
    );
}

#[test]
fn a_density_of_ones_own_is_skipped_where_its_datum_is_missing() {
    let model = model(
        "state x\ndata a, b\ninitial { x = 1 }\nobserve { log_likelihood += -a * x; log_likelihood += -b }",
    );
    let rows = model.rows(&[0.0, 1.0], &[[2.0, 3.0], [f64::NAN, 7.0]], None).unwrap();
    close(ParticleFilter::new(model, 9).unwrap().run(&rows).unwrap(), -12.0, 1e-14);
}

const TWO_STATES: &str = "state x, v\ndata y\ninitial { x ~ normal(0, 1); v ~ normal(x, 1) }\n\
    step { v ~ normal(0.5 * v + 1, 0.7); x ~ normal(0.8 * x + v, 0.9) }\nobserve { y ~ normal(x, 0.8) }";

#[test]
fn the_transition_density_serves_smoothers_and_proposals() {
    let model = model(TWO_STATES);
    let rows = counted(&model, &[0.5, 1.0, f64::NAN, 4.5, 5.0]);
    let exact = rts(&model, &rows).unwrap();
    let means = |seed| {
        let history = FilterBuilder::new(Settings::new(1000).seed(seed))
            .build(model.clone())
            .unwrap()
            .record(&rows)
            .unwrap();
        backward_reweighting(&model, &history).unwrap()[1].mean().unwrap()
    };
    let runs: Vec<Vec<f64>> = (0..20).map(means).collect();
    for k in 0..2 {
        let mean = runs.iter().map(|run| run[k]).sum::<f64>() / 20.0;
        let error =
            (runs.iter().map(|run| (run[k] - mean).powi(2)).sum::<f64>() / (19.0 * 20.0)).sqrt();
        assert!(
            error < 0.02 && (mean - exact[1].mean()[k]).abs() < 4.0 * error,
            "{mean} ± {error}"
        );
    }
    let likelihood = KalmanFilter::new(model.clone()).run(&rows).unwrap();
    for builder in [
        FilterBuilder::new(10_000).proposal(Laplace),
        FilterBuilder::new(10_000).proposal(Pmc::new()),
    ] {
        let mut filter = builder.build(model.clone()).unwrap();
        let found = filter.run(&rows).unwrap();
        let error = filter.log_likelihood_estimate().unwrap().standard_error;
        assert!(error < 0.1 && (found - likelihood).abs() < 4.0 * error, "{found} ± {error}");
    }
}

#[test]
fn an_angle_is_summarised_round_the_circle() {
    let model = model(
        "state speed, heading\ndata y\ninitial { speed ~ normal(0, 2); heading ~ wrapped_normal(pi, 0.2) }\nobserve { y ~ normal(0, 1) }",
    );
    let mut filter = ParticleFilter::new(model.clone(), 10_000).unwrap();
    filter.run(&counted(&model, &[0.0])).unwrap();
    let summaries = filter.belief().unwrap().summaries().unwrap();
    close(summaries[0].sd, 2.0, 0.03);
    close(summaries[1].sd, 0.2, 0.006);
}

#[test]
fn reports_of_a_normal_belief() {
    let model = model(
        "state x, v\ndata y\nreport both = 2 * x - v + t\nreport size = exp(v)\ninitial { x = 0; v = 0 }\nobserve { y ~ normal(x, 1) }",
    );
    let rows = counted(&model, &[0.0, 0.0]);
    let covariance = DMatrix::from_row_slice(2, 2, &[1.0, 0.2, 0.2, 0.25]);
    let summaries =
        model.normal_reports(Step::new(1, &rows[1].1), &[3.0, 1.0], &covariance).unwrap();
    close(summaries[0].mean, 6.0, 1e-14);
    close(summaries[0].sd, 3.45f64.sqrt(), 1e-14);
    close(summaries[1].mean, 1.125f64.exp(), 1e-3);
    close(summaries[1].q95, (1.0f64 + 0.5 * 1.644_853_6).exp(), 1e-3);
}

#[test]
fn the_bits_do_not_depend_on_threads_instructions_or_the_states_type() {
    let model = example("consett");
    let (_, rows) = simulated(&model, &[1.0, 2.0, 3.0], 4);
    let run = |threads| {
        with_threads(threads, || {
            ParticleFilter::new(model.clone(), 9000).unwrap().run(&rows).unwrap()
        })
        .unwrap()
    };
    let wanted = run(1);
    assert_eq!(
        ParticleFilter::new(model.with_state::<[f64; 4]>().unwrap(), 9000)
            .unwrap()
            .run(&rows)
            .unwrap(),
        wanted
    );
    for set in InstructionSet::available() {
        InstructionSet::limit(set);
        assert_eq!(run(3), wanted);
    }
    assert!(model.with_state::<[f64; 2]>().is_err());
}

#[test]
fn a_steady_step_allocates_nothing() {
    for name in ["volatility", "consett", "lorenz96"] {
        let model = example(name);
        let (_, rows) =
            simulated(&model, &(1..=8).map(|row| 0.2 * f64::from(row)).collect::<Vec<_>>(), 1);
        let mut filter = FilterBuilder::new(700).trigger(Trigger::Always).build(model).unwrap();
        let mut take =
            |rows: &[TextRow]| rows.iter().for_each(|row| assert!(filter.step(row).is_ok()));
        let steady = || {
            take(&rows[..4]);
            allocation_counter::measure(|| take(&rows[4..])).count_total
        };
        assert_eq!(with_threads(1, steady).unwrap(), 0, "{name}");
    }
}

/// DAPPER's figure for 40 members with perturbed observations and an inflation of 1.06 is 0.22.
#[test]
fn an_ensemble_kalman_filter_tracks_lorenz_as_published() {
    const MEMBERS: usize = 40;
    let model = example("lorenz96");
    let (truth, rows) =
        simulated(&model, &(0..3000).map(|row| 0.05 * f64::from(row)).collect::<Vec<_>>(), 1);
    let mut stream = Stream::new(2, Purpose::User, 0, 0);
    let mut members = vec![vec![0.0; 40]; MEMBERS];
    let mut errors = Vec::new();
    let centred = |matrix: &DMatrix<f64>| {
        matrix - matrix.column_mean() * DMatrix::from_element(1, MEMBERS, 1.0)
    };
    for (index, (data, input)) in rows.iter().enumerate() {
        model.draw_block(
            Step::new(index, input),
            &mut members,
            BlockNoise::new(&[], MEMBERS, &mut stream),
        );
        let before = DMatrix::from_vec(40, MEMBERS, members.concat());
        let spread = centred(&before) * centred(&before).transpose() / (MEMBERS - 1) as f64;
        let noise =
            centred(&DMatrix::from_column_slice(40, MEMBERS, &stream.normals(40 * MEMBERS)));
        let seen = DMatrix::from_fn(40, MEMBERS, |k, _| data.as_ref().unwrap()[k]) + noise;
        let after = &before
            + &spread
                * (&spread + DMatrix::identity(40, 40))
                    .cholesky()
                    .unwrap()
                    .solve(&(seen - &before));
        let inflated = &after + 0.06 * centred(&after);
        members = inflated.as_slice().chunks(40).map(<[f64]>::to_vec).collect();
        errors.push(
            (after.column_mean() - DVector::from_column_slice(&truth[index])).norm() / 40f64.sqrt(),
        );
    }
    let error = errors[400..].iter().sum::<f64>() / 2600.0;
    // Half a unit of the published digit, and four errors of a mean of 2,600 rows that forget in about 20.
    assert!((error - 0.22).abs() < 0.005 + 4.0 * 0.04 / (2600.0f64 / 20.0).sqrt(), "{error}");
}

/// The data say nothing, so each smoothed chance of noise is a half.
#[test]
fn smoothers_allow_for_moves_that_are_points_for_only_some_parents() {
    let model = model(
        "state x, s\ndata y\ninitial { x ~ normal(0, 1); s ~ bernoulli(0.5) }\nstep { x ~ normal(x, s); s ~ bernoulli(0.5) }\nobserve { y ~ normal(0, 1) }",
    );
    let history = ParticleFilter::new(model.clone(), 400)
        .unwrap()
        .record(&counted(&model, &[0.0; 6]))
        .unwrap();
    for smoothed in backward_reweighting(&model, &history).unwrap() {
        close(smoothed.mean().unwrap()[1], 0.5, 4.0 * 0.5 / 20.0);
    }
}

#[test]
fn adaptive_proposals_respect_require_and_bounded_support() {
    let cases =
        [("v ~ normal(0, 1); require v > 0", 4.0 * 0.5f64.ln()), ("v ~ exponential(1)", 0.0)];
    for (first, lost) in cases {
        let model = model(&format!(
            "state v, x\ndata y\ninitial {{ v ~ normal(0, 1); x ~ normal(0, 1) }}\nstep {{ {first}; x ~ normal(0, 1 + sqrt(v)) }}\nobserve {{ y ~ normal(0, 1) }}"
        ));
        let mut filter =
            FilterBuilder::new(10_000).proposal(Pmc::new()).build(model.clone()).unwrap();
        let found = filter.run(&counted(&model, &[0.0; 5])).unwrap() + 5.0 * math::LN_SQRT_2PI;
        let error = filter.log_likelihood_estimate().unwrap().standard_error;
        assert!(error < 0.05 && (found - lost).abs() < 4.0 * error, "{found} ± {error}");
    }
}

#[test]
fn only_the_branch_that_is_taken_needs_its_data() {
    let model = model(
        "state x\ndata y, censored\ninitial { x = 1 }\nobserve { log_likelihood += ifelse(censored, -3 * x, -y * x) }",
    );
    let gap = f64::NAN;
    let rows = model
        .rows(&[0.0, 1.0, 2.0, 3.0], &[[gap, 1.0], [2.0, 0.0], [gap, 0.0], [9.0, gap]], None)
        .unwrap();
    close(ParticleFilter::new(model, 9).unwrap().run(&rows).unwrap(), -5.0, 1e-14);
}

#[test]
fn an_sd_that_is_an_exponential_gives_the_same_density() {
    let with = |sd: &str| {
        let model = model(&format!(
            "param b: positive = 0.7\nstate x\ndata y\ninitial {{ x ~ normal(0, 1) }}\nobserve {{ y ~ normal(0.2, {sd}) }}"
        ));
        ParticleFilter::new(model.clone(), 50).unwrap().run(&counted(&model, &[1.0, -2.0])).unwrap()
    };
    for sd in ["exp(x)", "b * exp(x / 2)", "exp(x) * 3", "sqrt(exp(x))"] {
        close(with(sd), with(&format!("abs({sd})")), 1e-13);
    }
}
