//! From the flags to a request, and to where its outputs go.

use std::path::Path;

use corpuscle_analysis::{
    CheckOptions, Command, Data, FilterOptions, FitOptions, ModelChoice, Parameters,
    ParticleOptions, ProfileOptions, ReadingOptions, Request, SampleOptions, SimulateOptions,
    SmoothOptions, Source, list_models,
};

use crate::args::{
    CheckArgs, Checkpoints, Common, FilterArgs, FitArgs, ParticleArgs, ProfileArgs, Reading,
    SampleArgs, SeriesArgs, SimulateArgs, SmoothArgs,
};
use crate::paths::{Paths, is_dash};

/// One run of the command.
pub struct Invocation {
    pub request: Request,
    pub paths: Paths,
    pub json: bool,
    pub threads: Option<usize>,
}

impl Invocation {
    pub fn simulate(mut args: SimulateArgs) -> Self {
        let common = &mut args.common;
        // A simulation is run for its table, so that is printed unless something else is asked for.
        if common.out.is_none() && common.plot.is_none() && !common.json {
            common.out = Some("-".into());
        }
        let mut options = SimulateOptions::default();
        options.steps = args.steps;
        options.every = args.every;
        options.times = args.times.clone().map(Source::Path);
        let mut invocation = Self::new(Command::Simulate(options), args.common);
        invocation.paths.times = args.times;
        invocation
    }

    pub fn filter(args: FilterArgs) -> Self {
        let mut options = FilterOptions::default();
        options.method = args.method;
        options.replicates = args.replicates;
        options.delay = args.delay;
        options.update = args.update;
        options.inflation = args.inflation;
        options.localisation = args.localisation;
        options.forecast = args.forecast;
        Self::on_series(Command::Filter(options), args.series, args.checkpoints)
    }

    pub fn smooth(args: SmoothArgs) -> Self {
        let mut options = SmoothOptions::default();
        options.method = args.method;
        options.lag = args.lag;
        options.replicates = args.replicates;
        Self::on_series(Command::Smooth(options), args.series, args.checkpoints)
    }

    pub fn fit(args: FitArgs) -> Self {
        Self::with_a_fit(args, Command::Fit)
    }

    pub fn profile(args: ProfileArgs) -> Self {
        let mut options = ProfileOptions::default();
        options.parameter = Some(args.parameter);
        options.range = args.range;
        options.points = args.points;
        options.level = args.level;
        Self::with_a_fit(args.fit, |fit| {
            options.fit = fit;
            Command::Profile(options)
        })
    }

    fn with_a_fit(args: FitArgs, command: impl FnOnce(FitOptions) -> Command) -> Self {
        let mut options = FitOptions::default();
        options.method = args.method;
        options.block = args.block;
        options.gradient = args.gradient;
        options.starts = args.starts.starts;
        options.r#box = args.starts.r#box;
        options.polish = args.polish;
        options.passes = args.passes;
        options.step = args.step;
        options.cooling = args.cooling;
        options.random_numbers = args.random_numbers;
        options.fix = rejoined(args.freedom.fix);
        options.free = rejoined(args.freedom.free);
        options.time_limit = args.time_limit;
        Self::on_series(command(options), args.series, args.checkpoints)
    }

    pub fn check(args: CheckArgs) -> Self {
        let mut options = CheckOptions::default();
        options.simulations = args.simulations;
        options.fix = rejoined(args.fix);
        options.free = rejoined(args.free);
        Self::on_series(Command::Check(options), args.series, Checkpoints::default())
    }

    pub fn sample(args: SampleArgs) -> Self {
        let mut options = SampleOptions::default();
        options.method = args.method;
        options.table = args.table;
        options.chains = Some(args.chains);
        options.iterations = Some(args.iterations);
        options.warm_up = args.warm_up;
        options.prior = args.prior;
        options.random_numbers = args.random_numbers;
        options.starts = args.starts.starts;
        options.r#box = args.starts.r#box;
        options.fix = rejoined(args.freedom.fix);
        options.free = rejoined(args.freedom.free);
        options.time_limit = args.time_limit;
        Self::on_series(Command::Sample(options), args.series, args.checkpoints)
    }

    fn new(command: Command, common: Common) -> Self {
        let mut request = Request::new(model_choice(&common.model), command);
        request.inputs = common.inputs.clone().map(Source::Path);
        if let Some(path) = &common.params {
            request.parameters.push(Parameters::File(Source::Path(path.clone())));
        }
        request.parameters.push(Parameters::Text(common.set.join(",")));
        request.seed = common.seed;
        request.memory_limit = common.memory_limit;
        request.outputs.table = common.out.is_some();
        request.outputs.figure = common.plot.is_some();
        let model = matches!(request.model, ModelChoice::File(_)).then(|| common.model.into());
        let paths = Paths {
            model,
            inputs: common.inputs,
            params: common.params,
            out: common.out,
            plot: common.plot,
            ..Paths::default()
        };
        Self { request, paths, json: common.json, threads: common.threads }
    }

    fn on_series(command: Command, series: SeriesArgs, checkpoints: Checkpoints) -> Self {
        let mut invocation = Self::new(command, series.common);
        let request = &mut invocation.request;
        request.data = series.data.clone().map(|path| {
            if is_dash(&path) {
                Data::Stream("standard input".into())
            } else {
                Data::Text(Source::Path(path))
            }
        });
        request.reading = reading_options(series.reading);
        request.particles = particle_options(series.particles);
        request.resume = checkpoints.resume.clone().map(Source::Path);
        request.outputs.checkpoint = checkpoints.save.is_some();

        invocation.paths.data = series.data;
        invocation.paths.resume = checkpoints.resume;
        invocation.paths.save = checkpoints.save;
        invocation
    }
}

/// A built-in model's name has no dot or slash, so a file of the same name cannot hide it.
pub fn model_choice(word: &str) -> ModelChoice {
    let builtin = ModelChoice::from(word);
    let is_a_path = word.contains(['.', '/', '\\'])
        || (Path::new(word).is_file() && list_models(Some(&builtin)).is_err());
    if is_a_path { ModelChoice::File(Source::Path(word.into())) } else { builtin }
}

/// A list of names is split at its commas, and so is an element such as `m[0,1]`.
fn rejoined(pieces: Vec<String>) -> Vec<String> {
    let mut names: Vec<String> = Vec::new();
    for piece in pieces {
        match names.last_mut() {
            Some(open) if open.contains('[') && !open.trim_end().ends_with(']') => {
                *open += &format!(",{piece}")
            }
            _ => names.push(piece),
        }
    }
    names
}

fn reading_options(args: Reading) -> ReadingOptions {
    let mut options = ReadingOptions::default();
    options.column = args.column;
    options.transform = args.transform;
    options.demean = args.demean;
    options.time_column = args.time_column;
    options.delimiter = args.delimiter;
    options.decimal = args.decimal;
    options.date_order = args.date_order;
    options.encoding = args.encoding;
    options.skip_lines = args.skip_lines;
    options.last_line = args.last_line;
    options.missing = args.missing;
    options.fill_gaps = args.fill_gaps;
    options.r#where = args.r#where;
    options.by = args.by;
    options.period = args.period;
    options.wide = args.wide;
    options
}

fn particle_options(args: ParticleArgs) -> ParticleOptions {
    let mut options = ParticleOptions::default();
    options.particles = args.particles;
    options.proposal = args.proposal;
    options.resampling = args.resampling;
    options.ess_threshold = args.ess_threshold;
    options.entropy_threshold = args.entropy_threshold;
    options.resampling_exponent = args.resampling_exponent;
    options.jitter = args.jitter;
    options.populations = args.populations;
    options.shrink_limit = args.shrink_limit;
    options.forgetting = args.forgetting;
    options.ais_warm_up = args.ais_warm_up;
    options.carry_over = args.carry_over;
    options.starting_sd = args.starting_sd;
    options.defensive = args.defensive;
    options
}
