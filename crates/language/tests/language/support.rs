use corpuscle_language::*;

#[track_caller]
pub fn model(text: &str) -> TextModel {
    TextModel::new("test.ssm", text).unwrap()
}

/// One of those that ship.
pub fn example(name: &str) -> TextModel {
    TextModel::load(format!("{}/../../models/{name}.ssm", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

/// Rows at the times 0, 1, 2, .., of a model with one datum.
pub fn counted(model: &TextModel, data: &[f64]) -> Vec<TextRow> {
    let times: Vec<f64> = (0..data.len()).map(|row| row as f64).collect();
    model.rows(&times, &data.iter().map(|&datum| [datum]).collect::<Vec<_>>(), None).unwrap()
}

/// The state at each row of a model without noise.
pub fn path(model: &TextModel, rows: &[TextRow]) -> Vec<Vec<f64>> {
    let mut paths = Paths::new(model, 1, 0).unwrap();
    let state = |(_, input): &TextRow| {
        paths.step(input).unwrap();
        paths.states()[0].to_vec()
    };
    rows.iter().map(state).collect()
}

pub fn simulated(model: &TextModel, times: &[f64], seed: u64) -> (Vec<Vec<f64>>, Vec<TextRow>) {
    let mut timetable = model.timetable(None).unwrap();
    let mut paths = Paths::new(model, 1, seed).unwrap();
    let mut states = Vec::new();
    let mut data = Vec::new();
    for &time in times {
        paths.step(&timetable.simulated_row(time, &[]).unwrap()).unwrap();
        states.push(paths.states()[0].to_vec());
        data.push(paths.data()[0].to_vec());
    }
    (states, model.rows(times, &data, None).unwrap())
}

#[track_caller]
pub fn close(found: f64, wanted: f64, tolerance: f64) {
    assert!(
        found == wanted || (found - wanted).abs() <= tolerance * wanted.abs().max(1.0),
        "{found}, not {wanted}"
    );
}

#[track_caller]
pub fn says(message: impl ToString, words: &[&str]) {
    let message = message.to_string();
    assert!(words.iter().all(|word| message.contains(word)), "wanted {words:?} in:\n{message}");
}

/// A particle filter's log-likelihood is within four of its own errors, and those are small.
#[track_caller]
pub fn filter_gives(model: &TextModel, rows: &[TextRow], exact: f64) {
    let mut filter = ParticleFilter::new(model.clone(), 40_000).unwrap();
    filter.run(rows).unwrap();
    let Estimate { value, standard_error, .. } = filter.log_likelihood_estimate().unwrap();
    assert!(
        standard_error < 0.1 && (value - exact).abs() < 4.0 * standard_error,
        "{value} ± {standard_error}, not {exact}"
    );
}
