//! Hiding a model's type changes no bit.

use corpuscle::models::{Ar1, ChangePoint};
use corpuscle::prelude::*;
use corpuscle::{Ais, Linearised, MixtureKalmanFilter, Optimal, Pmc, PointPrediction, Unscented};
use corpuscle_analysis::{ModelChoice, Parameters, ProposalName, run};
use serde_json::json;

use crate::{request, series};

#[test]
fn each_filter_equals_the_typed_one() {
    let base = || FilterBuilder::<Ar1>::new(700).seed(3);
    let predicted = || base().look_ahead(PointPrediction);
    for (proposal, typed) in [
        (ProposalName::Prior, predicted()),
        (ProposalName::Optimal, base().proposal(Optimal).look_ahead(Optimal)),
        (ProposalName::Linearised, base().proposal(Linearised).look_ahead(Linearised)),
        (ProposalName::Unscented, base().proposal(Unscented).look_ahead(Unscented)),
        (ProposalName::Laplace, base().proposal(Laplace).look_ahead(Laplace)),
        // These also hold the commands' defaults to the library's.
        (ProposalName::Pmc, predicted().proposal(Pmc::new())),
        (ProposalName::Ais, predicted().proposal(Ais::new())),
    ] {
        let mut request = request(json!({ "filter": { "method": "auxiliary" } }));
        request.seed = Some(3);
        request.particles.particles = Some(700);
        request.particles.proposal = Some(proposal);
        let expected = typed.build(Ar1::default()).unwrap().run(&series()).unwrap();
        assert_eq!(run(&request).unwrap().summary.log_likelihood, Some(expected), "{proposal}");
    }

    let model = ChangePoint::default();
    let mut request = request(json!({ "filter": {} }));
    request.model = ModelChoice::from("change-point");
    let values =
        model.parameters().into_iter().map(|parameter| (parameter.name, json!(parameter.value)));
    request.parameters = vec![Parameters::Values(values.collect())];
    let expected = MixtureKalmanFilter::new(model, 1000).unwrap().run(&series()).unwrap();
    assert_eq!(run(&request).unwrap().summary.log_likelihood, Some(expected));
}

#[test]
fn each_estimator_equals_the_typed_one() {
    let exact = || Fit::new(Ar1::default()).fix(&["sigma_w"]).likelihood(Likelihood::kalman());
    let by_em = Fit::new(Ar1::default()).fix(&["sigma_w"]).em();
    for (method, typed) in [("exact", exact()), ("em", by_em)] {
        let outcome =
            run(&request(json!({ "fit": { "method": method, "fix": ["sigma_w"] } }))).unwrap();
        let expected = typed.run(&series()).unwrap();
        assert_eq!(outcome.summary.parameters["phi"], expected.parameters[0].value, "{method}");
        assert_eq!(outcome.summary.log_likelihood, Some(expected.log_likelihood.value), "{method}");
    }

    let flat = ["sigma_v=flat", "sigma_w=flat"];
    let outcome = run(&request(json!({ "sample": { "iterations": 30, "prior": flat } }))).unwrap();
    let typed = Pmmh::new(Ar1::default(), 30).likelihood(Likelihood::kalman());
    let expected = typed.run(&series()).unwrap().draws[0].concat();
    assert_eq!(outcome.table.unwrap().column("phi").unwrap(), expected);
}
