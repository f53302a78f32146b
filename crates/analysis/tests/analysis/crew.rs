//! A crew changes no bit.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use corpuscle_analysis::{Analysis, Crew, Request, run};
use serde_json::json;

use crate::request;

/// Does each task at once, from its own copy of the request. It loses one in every so many.
struct Local {
    request: Request,
    loses_one_in: usize,
    tasks: AtomicUsize,
}

impl Crew for Local {
    fn workers(&self) -> usize {
        3
    }

    fn perform(&self, tasks: Vec<Vec<u8>>, _: &(dyn Fn() -> bool + Sync)) -> Vec<Option<Vec<u8>>> {
        let perform = |task: &Vec<u8>| {
            let number = self.tasks.fetch_add(1, Ordering::Relaxed) + 1;
            let is_lost = number.is_multiple_of(self.loses_one_in);
            (!is_lost).then(|| Analysis::new(&self.request).perform(task).unwrap())
        };
        tasks.iter().map(perform).collect()
    }
}

#[track_caller]
fn is_the_same_with_a_crew(request: &Request, loses_one_in: usize) {
    let crew = Arc::new(Local { request: request.clone(), loses_one_in, tasks: 0.into() });
    let shared = Analysis::new(request).crew(crew.clone()).run().unwrap();
    assert!(crew.tasks.load(Ordering::Relaxed) > 0);
    // As text, since NaN is not equal to itself.
    assert_eq!(format!("{shared:?}"), format!("{:?}", run(request).unwrap()));
}

#[test]
fn replicates_are_the_same() {
    for command in [
        json!({ "filter": { "method": "auxiliary", "replicates": 5, "forecast": 2 } }),
        json!({ "smooth": { "lag": 3, "replicates": 5 } }),
        json!({ "smooth": { "replicates": 70 } }),
    ] {
        is_the_same_with_a_crew(&request(command), usize::MAX);
    }
}

#[test]
fn estimators_are_the_same_though_tasks_are_lost() {
    // With these, its chains have parameters enough to leap.
    let free = json!(["initial_mean", "initial_var"]);
    for (command, particles) in [
        (json!({ "fit": { "starts": 4 } }), None),
        (json!({ "fit": { "starts": 3, "method": "if2", "polish": "scoring" } }), Some(128)),
        (json!({ "profile": { "parameter": "level_var" } }), None),
        (
            json!({ "sample": { "iterations": 40, "warm_up": 30, "starts": 2, "free": free } }),
            Some(128),
        ),
    ] {
        let mut request = request(command);
        request.model = "local-level".into();
        request.parameters.clear();
        request.particles.particles = particles;
        for loses_one_in in [5, usize::MAX] {
            is_the_same_with_a_crew(&request, loses_one_in);
        }
    }
}
