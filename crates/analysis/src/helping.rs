//! Doing one task of a request that another process leads.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use corpuscle::crew::{Errand, Role, pack, unpack};
use corpuscle_catalogue::FunctionModel;

use crate::context::{Context, DataSupply, Drawing, Setup};
use crate::crew::{Deadline, Replicates, SomeSeries, Task};
use crate::destination::Collected;
use crate::failure::{Failure, Result};
use crate::memory::Budget;
use crate::monitor::{Messenger, Monitor};
use crate::options::FilterOptions;
use crate::request::{Command, Outputs, Request};
use crate::{by, commands};

const NO_OUTPUTS: Outputs = Outputs { table: false, figure: false, checkpoint: false };

pub(crate) struct Helper<'a> {
    pub request: &'a Request,
    pub monitor: &'a dyn Monitor,
    pub functions: Option<&'a FunctionModel>,
}

impl Helper<'_> {
    pub fn perform(&self, task: &[u8]) -> Result<Vec<u8>> {
        match unpack(task)? {
            Task::Estimator(task) => self.for_an_estimator(task.into_vec()),
            Task::Replicates(replicates) => Ok(pack(&self.replicates(&replicates))?),
            Task::Series(series) => self.series(&series),
        }
    }

    fn for_an_estimator(&self, task: Vec<u8>) -> Result<Vec<u8>> {
        let errand = Arc::new(Errand { task, answer: OnceLock::new() });
        let request = Request { resume: None, outputs: NO_OUTPUTS, ..self.request.clone() };
        let outcome = self.within(&request, None, |context| {
            context.role = Role::Helping(errand.clone());
            commands::run(context)
        });
        match (errand.answer.get(), outcome) {
            (Some(answer), _) => Ok(answer.clone()),
            (None, Err(failure)) => Err(failure),
            (None, Ok(_)) => Err(Failure::usage("the task is not of this request")),
        }
    }

    fn replicates(&self, replicates: &Replicates) -> Vec<Result<f64>> {
        let own = match &self.request.command {
            Command::Filter(options) => options.clone(),
            _ => FilterOptions::default(),
        };
        let options =
            FilterOptions { method: Some(replicates.method), replicates: None, forecast: 0, ..own };
        let mut request = Request {
            command: Command::Filter(options),
            outputs: NO_OUTPUTS,
            ..self.request.clone()
        };
        request.particles.particles = Some(replicates.particles);
        let mut filter = |&seed: &u64| {
            request.seed = Some(seed);
            let report = self.within(&request, None, commands::run)?;
            report.summary.log_likelihood.filter(|_| !report.cancelled).ok_or(Failure::Cancelled)
        };
        replicates.seeds.iter().map(&mut filter).collect()
    }

    fn series(&self, series: &SomeSeries) -> Result<Vec<u8>> {
        let time_left = series.deadline.map(Deadline::time_left);
        self.within(self.request, time_left, |context| by::perform(context, series))
    }

    /// Does some work on a request, whose outputs go nowhere.
    fn within<T>(
        &self,
        request: &Request,
        time_limit: Option<Duration>,
        work: impl FnOnce(&mut Context<'_>) -> Result<T>,
    ) -> Result<T> {
        work(&mut Context {
            request,
            setup: &Setup::new(request, self.functions)?,
            messenger: &Messenger::new(self.monitor, time_limit),
            budget: &Budget::new(request.memory_limit),
            destination: &mut Collected::within(request.memory_limit),
            supply: DataSupply::Request,
            drawing: Drawing::Skip,
            crew: None,
            role: Role::Alone,
        })
    }
}
