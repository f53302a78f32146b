//! Requests and outcomes are data.

use corpuscle::with_threads;
use corpuscle_analysis::{Failure, Named, Outcome, Request, ResamplingName, list_models, run};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::{request, streaming_commands, whole_series_commands};

fn through_json<T: Serialize + DeserializeOwned>(value: &T) -> T {
    serde_json::from_str(&serde_json::to_string(value).unwrap()).unwrap()
}

#[test]
fn a_request_gives_the_same_outcome_elsewhere() {
    for command in streaming_commands().into_iter().chain(whole_series_commands()) {
        let mut request = request(command);
        request.outputs.figure = true;
        let here = with_threads(1, || run(&request)).unwrap().unwrap();
        let elsewhere = with_threads(3, || run(&through_json(&request))).unwrap().unwrap();
        assert_eq!(through_json::<Outcome>(&elsewhere), here);
        assert!(here.figure.unwrap().contains("<svg"));
        assert!(!here.table.unwrap().columns[0].1.is_empty());
    }
    let listings = list_models(None).unwrap();
    assert_eq!(through_json(&listings), listings);
}

#[test]
fn a_mistyped_option_is_refused() {
    let read = |text| serde_json::from_value::<Request>(text).unwrap_err().to_string();
    let model = json!({ "builtin": "ar1" });
    assert!(read(json!({ "model": model, "command": { "filter": { "lag": 1 } } })).contains("lag"));
    let in_a_group =
        json!({ "model": model, "command": { "fit": {} }, "particles": { "jiter": 1 } });
    assert!(read(in_a_group).contains("jiter"));
}

#[test]
fn what_the_flags_would_not_allow_is_refused() {
    let refusal = |command, change: fn(&mut Request)| {
        let mut request = request(command);
        change(&mut request);
        let Err(Failure::Usage { message, .. }) = run(&request) else { panic!("{request:?}") };
        message
    };
    let filter = || json!({ "filter": {} });
    let save = |request: &mut Request| request.outputs.checkpoint = true;
    assert!(refusal(filter(), |request| request.data = None).contains("needs data"));
    assert!(
        refusal(filter(), |request| request.particles.jitter = Some(f64::NAN)).contains("--jitter")
    );
    assert!(refusal(json!({ "filter": { "forecast": 1 } }), save).contains("--forecast"));
    for command in [json!({ "simulate": { "steps": 30 } }), json!({ "smooth": {} })] {
        assert!(refusal(command, save).contains("--save"));
    }
    assert!(refusal(json!({ "sample": {} }), |_| ()).contains("--iterations must be given"));
    let endless = json!({ "simulate": { "steps": u64::MAX } });
    assert!(
        refusal(endless, |request| request.memory_limit = 1 << 20).contains("holding the table")
    );
}

#[test]
fn a_request_that_json_would_change_is_not_written() {
    let written = |request: &Request| serde_json::to_string(request).map_err(|why| why.to_string());
    let mut request = request(json!({ "filter": {} }));
    request.particles.jitter = Some(f64::NAN);
    assert!(written(&request).unwrap_err().contains("--jitter"));
    request.particles.jitter = None;
    request.data = crate::column(&[Some(f64::INFINITY)]);
    assert!(written(&request).unwrap_err().contains("infinite"));
}

#[test]
fn every_resampling_scheme_has_its_word() {
    assert_eq!(json!(ResamplingName::ALL), json!(corpuscle::Resampling::ALL));
}
