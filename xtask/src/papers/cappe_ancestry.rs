//! The ancestry tree, and smoothing by it against backward reweighting.

use anyhow::Result;
use corpuscle::models::PulsatedAr1;
use corpuscle::{
    AncestryTree, FilterBuilder, History, Particles, Summary, backward_reweighting, rts, simulate,
};
use corpuscle_plot::{Figure, Panel};

use crate::claim::Kind::Paper;
use crate::claim::{Verdict, average, mean, paired_ratio, pm};
use crate::experiment::{Context, Experiment, Findings, indexed};

pub const EXPERIMENT: Experiment = Experiment {
    name: "cappe-ancestry",
    title: "Cappé: the ancestry tree and backward reweighting",
    run,
};

struct Run {
    exact: Vec<Summary>,
    /// By the tree, and by reweighting.
    smoothed: [Vec<Summary>; 2],
    roots: usize,
}

type Grown = (Vec<f64>, History<f64, f64>, AncestryTree<f64>);

fn grow(steps: usize, seed: u64) -> Result<Grown> {
    let rows = simulate(&PulsatedAr1::default(), steps, seed)?.observations;
    let mut observers = (History::new(), AncestryTree::new());
    FilterBuilder::new(100)
        .seed(seed)
        .build(PulsatedAr1::default())?
        .run_with(&rows, &mut observers)?;
    Ok((rows, observers.0, observers.1))
}

impl Run {
    fn new(seed: u64) -> Result<Self> {
        let model = PulsatedAr1::default();
        let (rows, history, tree) = grow(600, seed)?;
        let summarise = |all: &[Particles<f64>]| {
            all.iter()
                .map(|particles| particles.summary_of(|x| *x))
                .collect::<corpuscle::Result<Vec<_>>>()
        };
        let exact = rts(&model, &rows)?.iter().map(|moments| moments.summaries()[0]).collect();
        let lines = tree.marginals()?;
        Ok(Self {
            exact,
            smoothed: [summarise(&lines)?, summarise(&backward_reweighting(&model, &history)?)?],
            roots: lines[0].states().len(),
        })
    }

    fn error(&self, method: usize, rows: std::ops::Range<usize>) -> f64 {
        average(rows.map(|row| {
            (self.smoothed[method][row].mean - self.exact[row].mean).abs() / self.exact[row].sd
        }))
    }
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper("the AR(1) in pulsated noise, with 100 particles.");
    let runs = context.replicates(context.size(100, 16), Run::new)?;
    findings.ours(format!("600 rows without the outlier; resampling when ESS < 50; {} series. Errors are from the exact smoother's mean.", runs.len()));
    let roots = mean(runs.iter().map(|run| run.roots as f64));
    let statement = "Going back, the lines of descent merge (we ask fewer than 2 at row 0).";
    findings.claim(
        Paper,
        "merging",
        statement,
        format!("{} ancestors at row 0", pm(roots)),
        Verdict::below(roots, 2.0),
    );
    let gain = paired_ratio(runs.iter().map(|run| (run.error(0, 0..600), run.error(1, 0..600))));
    findings.claim(
        Paper,
        "reweighting",
        "Backward reweighting beats the tree.",
        format!("the tree has {} times its error", pm(gain)),
        Verdict::above(gain, 1.0),
    );
    let drift =
        paired_ratio(runs.iter().map(|run| (run.error(1, 100..200), run.error(1, 400..500))));
    let finding = format!("its error in rows 100-199 is {} times that in 400-499", pm(drift));
    findings.claim(
        Paper,
        "stable",
        "It stays stable into the distant past (we allow 25%).",
        finding,
        Verdict::below(drift, 1.25),
    );

    let tree = |steps: usize| {
        let tree = grow(steps, context.seed)?.2;
        let lines =
            (0..100).filter_map(|particle| tree.path(particle)).map(|path| indexed(path).collect());
        Ok(Panel::new("row", "state")
            .title(&format!("the particles' lines after {steps} rows"))
            .paths("", lines))
    };
    findings.figure(
        "tree",
        Figure::new(
            "The ancestry tree",
            [15, 40, 70, 110].map(tree).into_iter().collect::<Result<Vec<_>>>()?,
        )
        .columns(2),
    );
    let panel = |(summaries, title): (&Vec<Summary>, &str)| {
        let band = summaries
            .iter()
            .enumerate()
            .map(|(row, summary)| (row as f64, summary.q05, summary.q95));
        let panel = Panel::new("row", "state")
            .title(title)
            .band("90% band", band)
            .line("smoothed mean", indexed(summaries.iter().map(|summary| summary.mean)));
        panel.line("exact mean", indexed(runs[0].exact.iter().map(|summary| summary.mean)))
    };
    findings.figure(
        "smoothing",
        Figure::new(
            "Two smoothers from one filter",
            runs[0].smoothed.iter().zip(["ancestry tree", "backward reweighting"]).map(panel),
        ),
    );
    Ok(())
}
