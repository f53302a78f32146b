//! All that can be done with a text. The fuzzer shares this file.

use corpuscle_language::{
    Ability, Filter, KalmanFilter, Laplace, ParticleFilter, Paths, TextModel,
};

/// Says whether the text was a model. It may fail in any way but a panic or a NaN.
pub fn exercise(bytes: &[u8]) -> bool {
    let Ok(model) = TextModel::from_bytes("fuzz.ssm", bytes) else { return false };
    let outline = model.outline();
    let start = outline.time.and_then(|time| time.from).unwrap_or(0.0);
    let length = outline.time.and_then(|time| time.by).unwrap_or(1.0);
    let times = [1.0, 2.5, 3.0].map(|steps| start + steps * length);
    let values =
        [1.0, 0.0, 2.0].map(|value| vec![value; outline.data.len() + outline.inputs.len()]);
    let Ok(rows) = model.rows(&times, &values, None) else { return true };
    if outline.states.len() + outline.data.len() > 100 {
        return true;
    }
    let mut results =
        vec![ParticleFilter::new(model.clone(), 9).and_then(|mut filter| filter.run(&rows))];
    results.push(KalmanFilter::new(model.clone()).run(&rows));
    if model.require(Ability::TransitionDensity).is_ok() && outline.states.len() < 5 {
        results.push(
            ParticleFilter::builder(9)
                .proposal(Laplace)
                .build(model.clone())
                .and_then(|mut filter| filter.run(&rows)),
        );
    }
    assert!(results.iter().flatten().all(|log_likelihood| log_likelihood.is_finite()));
    if let Ok(mut paths) = Paths::new(&model, 3, 0)
        && rows.iter().all(|(_, input)| paths.step(input).is_ok())
    {
        assert!(paths.states().concat().iter().all(|state| state.is_finite()));
        let reports = model.reports(corpuscle_language::Step::new(2, &rows[2].1), &paths.states());
        assert!(reports.iter().flatten().flatten().all(|report| report.is_finite()));
    }
    true
}
