//! Requests and outcomes, without the command around them.

mod callbacks;
mod crew;
mod data;
mod erasure;
mod travel;

use corpuscle::models::Ar1;
use corpuscle_analysis::{Data, Request};
use serde_json::{Value, json};

/// An AR(1) in noise, with a gap.
fn series() -> Vec<Option<f64>> {
    let observations = corpuscle::simulate(&Ar1::default(), 60, 1).unwrap().observations;
    let mut series: Vec<_> = observations.into_iter().map(Some).collect();
    series[20] = None;
    series
}

fn column(values: &[Option<f64>]) -> Option<Data> {
    Some(Data::Columns(vec![("y".into(), values.to_vec())]))
}

/// A request on that series at its true parameters, from the JSON of its command.
fn request(command: Value) -> Request {
    let values = json!({ "phi": 0.9, "sigma_v": 0.2, "sigma_w": 0.3 });
    let reads_data = command.get("simulate").is_none();
    let text = json!({ "model": { "builtin": "ar1" }, "command": command, "parameters": [{ "values": values }] });
    let mut request: Request = serde_json::from_value(text).unwrap();
    if reads_data {
        request.data = column(&series());
    }
    request
}

fn streaming_commands() -> [Value; 3] {
    [
        json!({ "filter": {} }),
        json!({ "smooth": { "lag": 4 } }),
        json!({ "fit": { "method": "recursive" } }),
    ]
}

fn whole_series_commands() -> [Value; 8] {
    [
        json!({ "simulate": { "steps": 30 } }),
        json!({ "smooth": {} }),
        json!({ "smooth": { "method": "kalman" } }),
        json!({ "fit": {} }),
        json!({ "fit": { "method": "em", "fix": ["phi", "sigma_w"] } }),
        json!({ "fit": { "starts": 3, "box": ["phi=0:0.9"] } }),
        json!({ "profile": { "parameter": "phi", "fit": { "fix": ["sigma_w"] } } }),
        json!({ "sample": { "iterations": 20, "warm_up": 10 } }),
    ]
}
