//! Running a request.

use std::io::Read;
use std::sync::Arc;

use corpuscle::crew::Role;
use corpuscle::internal::inside_pool;
use corpuscle_catalogue::FunctionModel;

use crate::context::{Context, DataSupply, Drawing, LiveStream, Setup};
use crate::crew::{Crew, ForEstimators};
use crate::destination::{Collected, Destination};
use crate::failure::Result;
use crate::helping::Helper;
use crate::memory::Budget;
use crate::monitor::{Messenger, Monitor};
use crate::outcome::Outcome;
use crate::report::Report;
use crate::request::{Command, Data, Request};
use crate::{by, commands};

/// Runs a request, with no callbacks, and keeps its outputs in the outcome.
pub fn run(request: &Request) -> Result<Outcome> {
    Analysis::new(request).run()
}

/// A request with its callbacks.
///
/// The work goes to the rayon pool that [`run`](Self::run) is called in, or else the global one.
/// The callbacks are called from its threads.
///
/// ```
/// use std::sync::atomic::{AtomicUsize, Ordering};
///
/// use corpuscle_analysis::{Analysis, Command, Data, Monitor, Progress, Request};
///
/// /// Stops after ten rows.
/// struct Impatient(AtomicUsize);
///
/// impl Monitor for Impatient {
///     fn progress(&self, progress: Progress<'_>) {
///         if let Progress::Step = progress {
///             self.0.fetch_add(1, Ordering::Relaxed);
///         }
///     }
///
///     fn cancelled(&self) -> bool {
///         self.0.load(Ordering::Relaxed) >= 10
///     }
/// }
///
/// let mut request = Request::new("growth", Command::Filter(Default::default()));
/// request.data = Some(Data::Columns(vec![("y".into(), vec![Some(1.0); 100])]));
/// let outcome = Analysis::new(&request).monitor(&Impatient(0.into())).run()?;
/// assert!(outcome.cancelled && outcome.summary.steps == 10);
/// # Ok::<(), corpuscle_analysis::Failure>(())
/// ```
#[must_use]
pub struct Analysis<'a> {
    request: &'a Request,
    monitor: &'a dyn Monitor,
    destination: Option<&'a mut dyn Destination>,
    stream: Option<LiveStream>,
    crew: Option<Arc<dyn Crew>>,
    functions: Option<&'a FunctionModel>,
}

impl<'a> Analysis<'a> {
    /// A request with no callbacks yet.
    pub fn new(request: &'a Request) -> Self {
        Self { request, monitor: &(), destination: None, stream: None, crew: None, functions: None }
    }

    /// Reports messages and progress to `monitor`, which may also cancel the run.
    pub fn monitor(self, monitor: &'a dyn Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// Sends the table, the checkpoint and the figure to `destination`, and not to the outcome.
    pub fn destination(self, destination: &'a mut dyn Destination) -> Self {
        Self { destination: Some(destination), ..self }
    }

    /// Gives the text behind [`Data::Stream`](crate::Data::Stream). A filter, a fixed-lag smoother
    /// and a recursive fit answer each row of it as it arrives. Other data leave it unread.
    ///
    /// It is read on a thread of its own, which a run that ends early leaves waiting until the
    /// reader next returns.
    pub fn stream(self, text: impl Read + Send + 'static) -> Self {
        Self { stream: Some(Box::new(text)), ..self }
    }

    /// Shares replicates, an estimator's filters and the series of a long table among other processes. A run on a
    /// stream stays here, since only this process can read it.
    pub fn crew(self, crew: Arc<dyn Crew>) -> Self {
        Self { crew: Some(crew), ..self }
    }

    /// Gives the model behind `ModelChoice::Functions`.
    #[doc(hidden)]
    pub fn functions(self, functions: &'a FunctionModel) -> Self {
        Self { functions: Some(functions), ..self }
    }

    /// Does one task that a [`Crew`] was given for the same request, and returns its answer. Both processes must be
    /// of the same release.
    pub fn perform(self, task: &[u8]) -> Result<Vec<u8>> {
        let Self { request, monitor, functions, .. } = self;
        inside_pool(|| Helper { request, monitor, functions }.perform(task))
    }

    /// Runs it.
    pub fn run(self) -> Result<Outcome> {
        // From outside the pool, each step would have to wake it, and most would not be worth it.
        inside_pool(|| self.run_here())
    }

    fn run_here(self) -> Result<Outcome> {
        let request = self.request;
        request.particles.check_finite()?;
        request.command.check_finite()?;
        let messenger = Messenger::new(self.monitor, request.command.time_limit()?);
        let mut collected = Collected::within(request.memory_limit);
        let destination: &mut dyn Destination = match self.destination {
            Some(destination) => destination,
            None => &mut collected,
        };
        let crew = self.crew.filter(|_| !matches!(request.data, Some(Data::Stream(_))));
        let leading = |crew| Role::Leading(Arc::new(ForEstimators(crew)));
        let mut context = Context {
            request,
            setup: &Setup::new(request, self.functions)?,
            messenger: &messenger,
            budget: &Budget::new(request.memory_limit),
            destination,
            supply: self.stream.map_or(DataSupply::Request, DataSupply::Stream),
            drawing: Drawing::Send,
            crew: crew.as_deref(),
            role: crew.clone().map_or(Role::Alone, leading),
        };
        let Report { summary, text, cancelled, last_line } = match &request.reading.by {
            Some(column) if !matches!(request.command, Command::Simulate(_)) => {
                by::run(&mut context, column)?
            }
            _ => commands::run(&mut context)?,
        };
        Ok(Outcome {
            summary,
            text,
            messages: messenger.into_messages(),
            table: collected.table,
            figure: collected.figure,
            checkpoint: collected.checkpoint,
            cancelled,
            last_line,
        })
    }
}

impl std::fmt::Debug for Analysis<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Analysis").field("request", self.request).finish_non_exhaustive()
    }
}
