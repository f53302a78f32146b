//! Figure 1, and the rows between resamplings.

use std::collections::HashMap;

use anyhow::Result;
use corpuscle::models::Channel;
use corpuscle::{forward_backward, viterbi};
use corpuscle_plot::{Figure, Panel};

use super::clapp::*;
use crate::claim::Kind::{Exact, Ours, Paper};
use crate::claim::{Measurement, Verdict, average, mean, paired_ratio, pm, pms};
use crate::experiment::{Context, Experiment, Findings};

pub const EXPERIMENT: Experiment =
    Experiment { name: "clapp-errors", title: "Clapp and Godsill: bit error rates", run };

const DECIBELS: [f64; 5] = [4.0, 6.0, 8.0, 10.0, 12.0];
const METHODS: [Method; 8] = [
    IMPUTATIONS,
    AT_END,
    SMOOTHING,
    SMOOTHING_PRINTED,
    LAGGED,
    LAGGED_PRINTED,
    DELAYED,
    DELAYED_PRINTED,
];
const VITERBI: &str = "Viterbi, 20 training symbols";
const LIMIT: &str = "channel known";
/// The methods that the paper ran, with its weights.
const PAPERS_METHODS: [Method; 5] =
    [IMPUTATIONS, AT_END, SMOOTHING_PRINTED, LAGGED_PRINTED, DELAYED_PRINTED];
/// The places in `DECIBELS` of the strongest noise, the weakest, and those that ratios pool.
const NOISIEST: usize = 0;
const CLEAREST: usize = 4;
const POOLED: [usize; 3] = [1, 2, 3];

/// One stream's error rate, and rows between resamplings, by the method's name.
type Stream = HashMap<&'static str, (f64, f64)>;

/// The streams at each SNR.
struct Results(Vec<Vec<Stream>>);

impl Results {
    fn rate(&self, level: usize, method: &str) -> Measurement {
        mean(self.0[level].iter().map(|stream| stream[method].0))
    }

    fn gap(&self, level: usize, method: &str) -> Measurement {
        mean(self.0[level].iter().map(|stream| stream[method].1))
    }

    /// Each stream's error rate, over the pooled levels.
    fn pooled(&self, method: &str) -> Vec<f64> {
        let of_stream = |k: usize| average(POOLED.map(|level| self.0[level][k][method].0));
        (0..self.0[0].len()).map(of_stream).collect()
    }

    fn versus(&self, a: &str, b: &str) -> Measurement {
        paired_ratio(self.pooled(a).into_iter().zip(self.pooled(b)))
    }
}

/// Each frame's first 20 symbols train the channel, and are not counted.
fn trained_viterbi(signal: &Transmission) -> Result<f64> {
    let frame = |(sent, received): (&[f64], &[f64])| {
        let channel =
            Channel::train(&ALPHABET, TAPS.len(), signal.noise_sd, &sent[..20], received)?;
        Ok(average(
            viterbi(&channel, received)?
                .iter()
                .zip(sent)
                .skip(20)
                .map(|(x, sent)| f64::from(channel.symbol(*x) != *sent)),
        ))
    };
    Ok(average(
        signal
            .sent
            .chunks_exact(FRAME)
            .zip(signal.received.chunks_exact(FRAME))
            .skip(1)
            .map(frame)
            .collect::<Result<Vec<f64>>>()?,
    ))
}

fn known_channel(signal: &Transmission) -> Result<f64> {
    let expected = |row: &Vec<f64>| {
        row.iter().enumerate().map(|(x, share)| share * signal.channel.symbol(x)).sum()
    };
    Ok(signal.error_rate(
        &forward_backward(&signal.channel, &signal.received)?
            .iter()
            .map(expected)
            .collect::<Vec<f64>>(),
    ))
}

/// Errors are rare at 10 dB, so this takes many more bits.
fn near_the_limit(context: &Context, findings: &mut Findings) -> Result<()> {
    let (streams, bits) = context.size((16, 8000), (6, 1000));
    for (id, subject, method) in [
        ("limit", "our default, the smoothing density, is", SMOOTHING),
        ("limit-imputations", "imputations deciding after the lag are", IMPUTATIONS),
    ] {
        let mut ratios = Vec::new();
        let mut rates = Vec::new();
        for level in POOLED {
            let pairs = context.replicates(streams, |seed| {
                let signal = Transmission::new(DECIBELS[level], bits, seed)?;
                Ok((signal.equalise(method, seed)?.0, known_channel(&signal)?))
            })?;
            ratios.push(paired_ratio(pairs.iter().copied()));
            rates.push(mean(pairs.iter().map(|pair| pair.0)));
        }
        let statement = format!(
            "Started blind, {subject} within 1.3 times the known-channel limit at 6, 8 and 10 dB."
        );
        let verdict = Verdict::all(ratios.iter().map(|ratio| Verdict::below(*ratio, 1.3)));
        let finding = format!(
            "{} times; rates {}; {streams} streams of {bits} bits",
            pms(ratios),
            pms(rates)
        );
        findings.claim(Ours, id, &statement, finding, verdict);
    }
    Ok(())
}

fn judge_orderings(findings: &mut Findings, results: &Results) {
    let mut ranked = PAPERS_METHODS.map(|method| method.name);
    ranked.sort_by(|a, b| average(results.pooled(a)).total_cmp(&average(results.pooled(b))));
    let [best, .., worst] = ranked;
    for (kind, id, statement, worse, better) in [
        (
            Paper,
            "lagged-poor",
            "The lagged-time filtering density does worse than the smoothing density, both as printed.",
            LAGGED_PRINTED.name,
            SMOOTHING_PRINTED.name,
        ),
        (
            Ours,
            "lagged-poor-corrected",
            "The lagged-time filtering density does worse than the smoothing density, both corrected.",
            LAGGED.name,
            SMOOTHING.name,
        ),
        (
            Paper,
            "delay-helps",
            "The printed lagged-time filtering density does worse without a delayed decision.",
            LAGGED_PRINTED.name,
            DELAYED_PRINTED.name,
        ),
        (
            Paper,
            "decision-step",
            "Imputations do worse deciding at the end than after the lag.",
            AT_END.name,
            IMPUTATIONS.name,
        ),
        (
            Paper,
            "viterbi-worse",
            "Viterbi with 20 training symbols does worse than the best of the printed methods.",
            VITERBI,
            best,
        ),
        (
            Ours,
            "viterbi-worse-corrected",
            "Viterbi with 20 training symbols does worse than the corrected smoothing density.",
            VITERBI,
            SMOOTHING.name,
        ),
        (
            Paper,
            "viterbi-better",
            "The worst of the printed methods does worse than Viterbi.",
            worst,
            VITERBI,
        ),
        (
            Ours,
            "printed",
            "The smoothing density does worse with equation 13, as we read it, than properly weighted.",
            SMOOTHING_PRINTED.name,
            SMOOTHING.name,
        ),
    ] {
        let ratio = results.versus(worse, better);
        let finding = format!("{} times the errors ({worse} / {better})", pm(ratio));
        findings.claim(kind, id, statement, finding, Verdict::above(ratio, 1.0));
    }
}

fn judge_gaps(findings: &mut Findings, results: &Results) {
    let gaps = |method: Method| [NOISIEST, CLEAREST].map(|level| results.gap(level, method.name));

    let [noisy, clear] = gaps(IMPUTATIONS);
    let statement = "Imputations resample at most rows in strong noise, and about every 10 in weak (we ask under 2, and 5 to 20).";
    let finding = format!("every {} rows at 4 and 12 dB", pms([noisy, clear]));
    let verdict = Verdict::all([Verdict::below(noisy, 2.0), Verdict::within(clear, 5.0, 20.0)]);
    findings.claim(Paper, "gaps-imputations", statement, finding, verdict);

    let printed = gaps(SMOOTHING_PRINTED);
    let statement = "The smoothing density, as printed, resamples every 150 to 700 rows.";
    let finding =
        format!("every {} rows at 4 and 12 dB; corrected, {}", pms(printed), pms(gaps(SMOOTHING)));
    let verdict = Verdict::all(printed.map(|gap| Verdict::within(gap, 150.0, 700.0)));
    findings.claim(Paper, "gaps-smoothing", statement, finding, verdict);
}

fn check_known_channel(context: &Context, findings: &mut Findings) -> Result<()> {
    let mut rates = Vec::new();
    let mut verdicts = Vec::new();
    for (decibels, expected, last_digit) in
        [(6.0, 0.059, 1e-3), (8.0, 0.021, 1e-3), (10.0, 0.0038, 1e-4)]
    {
        let stream = |seed| known_channel(&Transmission::new(decibels, 4000, seed)?);
        let rate = mean(context.replicates(500, stream)?);
        // The expected value is rounded, which is a uniform error as wide as its last digit.
        let standard_error = rate.standard_error.hypot(last_digit / 12f64.sqrt());
        verdicts.push(Verdict::matches(Measurement { standard_error, ..rate }, expected));
        rates.push(rate);
    }
    let statement =
        "The limits at 6, 8 and 10 dB are 0.059, 0.021 and 0.0038, computed separately.";
    findings.claim(Exact, "known-channel", statement, pms(rates), Verdict::all(verdicts));
    Ok(())
}

fn draw(findings: &mut Findings, results: &Results) {
    let curve = |of: &dyn Fn(usize) -> Measurement| {
        (0..DECIBELS.len())
            .map(|level| (DECIBELS[level], of(level).value, 2.0 * of(level).standard_error))
            .collect::<Vec<_>>()
    };
    let rates = |methods: &[Method]| {
        let mut panel = Panel::new("SNR, dB", "bit error rate").log_y();
        for name in methods.iter().map(|method| method.name).chain([VITERBI]) {
            panel = panel.estimates(name, curve(&|level| results.rate(level, name)));
        }
        let limit = curve(&|level| results.rate(level, LIMIT));
        panel.reference(LIMIT, limit.iter().map(|point| (point.0, point.1))).include_y(1e-4, 0.3)
    };
    findings.figure(
        "rates",
        Figure::new("Bit error rate against SNR", [rates(&METHODS[..4]), rates(&METHODS[4..])])
            .columns(2)
            .panel_height(520),
    );
    let mut gaps = Panel::new("SNR, dB", "rows between resamplings").log_y();
    for Method { name, .. } in [IMPUTATIONS, SMOOTHING, SMOOTHING_PRINTED] {
        gaps = gaps.estimates(name, curve(&|level| results.gap(level, name)));
    }
    findings.figure(
        "resampling",
        Figure::new("How often the particles are resampled", [gaps]).panel_height(330),
    );
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper(SETTINGS);
    let (streams, bits, chains) = context.size((16, 600, 32), (4, 200, 8));
    findings.ours(format!(
        "SNR = Σ h² / σ², the noise known, taps N(0, 1) beforehand, the best of {chains} Gibbs chains, and {streams} streams of {bits} bits \
         after the first frame. Ratios between methods pool 6, 8 and 10 dB."
    ));
    let mut results = Results(Vec::new());
    for decibels in DECIBELS {
        results.0.push(context.replicates(streams, |seed| {
            let mut signal = Transmission::new(decibels, bits, seed)?;
            signal.gibbs = signal.gibbs.chains(chains);
            let mut stream = Stream::new();
            for method in METHODS {
                stream.insert(method.name, signal.equalise(method, seed)?);
            }
            // These two never resample.
            stream.insert(VITERBI, (trained_viterbi(&signal)?, f64::INFINITY));
            stream.insert(LIMIT, (known_channel(&signal)?, f64::INFINITY));
            Ok(stream)
        })?);
    }
    near_the_limit(context, findings)?;
    judge_orderings(findings, &results);
    judge_gaps(findings, &results);
    check_known_channel(context, findings)?;
    draw(findings, &results);
    Ok(())
}
