//! Figure 1, and the rows between resamplings.

use anyhow::Result;
use corpuscle::models::Channel;
use corpuscle::{Estimate, forward_backward, viterbi};
use corpuscle_plot::{Figure, Panel};

use super::clapp::*;
use crate::claim::Kind::{Exact, Ours, Paper};
use crate::claim::{Verdict, average, mean, paired_ratio, pm, pms};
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
const VITERBI: usize = 8;
const LIMIT: usize = 9;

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

/// Errors are rare at 10 dB, so this takes many more bits, and the method that is fastest.
fn near_the_limit(context: &Context, findings: &mut Findings) -> Result<()> {
    let (streams, bits) = context.size((16, 8000), (6, 1000));
    let mut ratios = Vec::new();
    let mut rates = Vec::new();
    for decibels in [6.0, 8.0, 10.0] {
        let pairs = context.replicates(streams, |seed| {
            let signal = Transmission::new(decibels, bits, seed)?;
            Ok((signal.equalise(IMPUTATIONS, seed)?.0, known_channel(&signal)?))
        })?;
        ratios.push(paired_ratio(pairs.iter().copied()));
        rates.push(mean(pairs.iter().map(|pair| pair.0)));
    }
    let statement = "Started blind, imputations deciding after the lag are within 1.3 times the known-channel limit at 6, 8 and 10 dB.";
    let finding = format!(
        "{} times; rates {}; {streams} streams of {bits} bits",
        pms(ratios.clone()),
        pms(rates)
    );
    findings.claim(
        Ours,
        "limit",
        statement,
        finding,
        Verdict::all(ratios.into_iter().map(|ratio| Verdict::below(ratio, 1.3))),
    );
    Ok(())
}

fn run(context: &Context, findings: &mut Findings) -> Result<()> {
    findings.paper(SETTINGS);
    let (streams, bits, chains) = context.size((8, 600, 32), (4, 200, 8));
    findings.ours(format!(
        "SNR = Σ h² / σ², the noise known, taps N(0, 1) beforehand, the best of {chains} Gibbs chains, and {streams} streams of {bits} bits \
         after the first frame. Ratios between methods pool 6, 8 and 10 dB."
    ));
    // By SNR, stream and method: the error rate, and the rows between resamplings.
    let mut results: Vec<Vec<Vec<(f64, f64)>>> = Vec::new();
    for decibels in DECIBELS {
        results.push(context.replicates(streams, |seed| {
            let mut signal = Transmission::new(decibels, bits, seed)?;
            signal.gibbs = signal.gibbs.chains(chains);
            let baselines =
                [trained_viterbi(&signal), known_channel(&signal)].map(|rate| Ok((rate?, 0.0)));
            METHODS.iter().map(|&method| signal.equalise(method, seed)).chain(baselines).collect()
        })?);
    }
    let rate =
        |level: usize, method: usize| mean(results[level].iter().map(|stream| stream[method].0));
    let pooled = |stream: usize, method: usize| {
        (1..4).map(|level| results[level][stream][method].0).sum::<f64>()
    };
    let versus = |a: usize, b: usize| {
        paired_ratio((0..streams).map(|stream| (pooled(stream, a), pooled(stream, b))))
    };
    let times = |ratio: Estimate| format!("{} times the errors", pm(ratio));

    near_the_limit(context, findings)?;
    for (id, statement, ratio) in [
        (
            "lagged-poor",
            "The lagged-time filtering density does worse than the smoothing density.",
            versus(5, 2),
        ),
        ("delay-helps", "It does worse than itself with a delayed decision.", versus(5, 7)),
        (
            "decision-step",
            "Imputations do worse deciding at the end than after the lag.",
            versus(1, 0),
        ),
        (
            "viterbi-worse",
            "Viterbi with 20 training symbols does worse than the best blind method.",
            versus(VITERBI, 2),
        ),
        ("viterbi-better", "The worst blind method does worse than Viterbi.", versus(5, VITERBI)),
    ] {
        findings.claim(Paper, id, statement, times(ratio), Verdict::above(ratio, 1.0));
    }
    let statement =
        "The smoothing density does worse with equation 13, as we read it, than properly weighted.";
    findings.claim(
        Ours,
        "printed",
        statement,
        times(versus(3, 2)),
        Verdict::above(versus(3, 2), 1.0),
    );
    let gap =
        |level: usize, method: usize| mean(results[level].iter().map(|stream| stream[method].1));
    let statement = "Imputations resample at most rows in strong noise, and about every 10 in weak (we ask under 2, and 5 to 20).";
    let verdict = Verdict::below(gap(0, 0), 2.0).min(Verdict::within(gap(4, 0), 5.0, 20.0));
    findings.claim(
        Paper,
        "gaps-imputations",
        statement,
        format!("every {} rows at 4 and 12 dB", pms([gap(0, 0), gap(4, 0)])),
        verdict,
    );
    let finding = format!(
        "every {} rows at 4 and 12 dB; with equation 13, {}",
        pms([gap(0, 2), gap(4, 2)]),
        pms([gap(0, 3), gap(4, 3)])
    );
    let verdict = Verdict::all([0, 4].map(|level| Verdict::within(gap(level, 2), 150.0, 700.0)));
    findings.claim(
        Paper,
        "gaps-smoothing",
        "The smoothing density resamples every 150 to 700 rows.",
        finding,
        verdict,
    );
    let long = |level: usize| {
        context
            .replicates(32, |seed| known_channel(&Transmission::new(DECIBELS[level], 4000, seed)?))
            .map(mean)
    };
    let found = [long(1)?, long(2)?, long(3)?];
    let expected = [0.059, 0.021, 0.0038];
    // The expected values have two digits.
    let verdict = Verdict::all(found.iter().zip(expected).map(|(rate, exact)| {
        Verdict::matches(Estimate::new(rate.value, rate.standard_error + 0.005 * exact), exact)
    }));
    findings.claim(
        Exact,
        "known-channel",
        "The limits at 6, 8 and 10 dB are 0.059, 0.021 and 0.0038, computed separately.",
        pms(found),
        verdict,
    );

    let curve = |of: &dyn Fn(usize) -> Estimate| {
        (0..5)
            .map(|level| (DECIBELS[level], of(level).value, 2.0 * of(level).standard_error))
            .collect::<Vec<_>>()
    };
    let rates = |methods: std::ops::Range<usize>| {
        let panel = methods.fold(Panel::new("SNR, dB", "bit error rate").log_y(), |panel, k| {
            panel.estimates(METHODS[k].name, curve(&|level| rate(level, k)))
        });
        let limit = (0..5).map(|level| (DECIBELS[level], rate(level, LIMIT).value));
        panel
            .estimates("Viterbi, 20 training symbols", curve(&|level| rate(level, VITERBI)))
            .reference("channel known", limit)
            .include_y(1e-4, 0.3)
    };
    findings.figure(
        "rates",
        Figure::new("Bit error rate against SNR", [rates(0..4), rates(4..8)])
            .columns(2)
            .panel_height(520),
    );
    let gaps = [0, 2, 3]
        .into_iter()
        .fold(Panel::new("SNR, dB", "rows between resamplings").log_y(), |panel, k| {
            panel.estimates(METHODS[k].name, curve(&|level| gap(level, k)))
        });
    findings.figure(
        "resampling",
        Figure::new("How often the particles are resampled", [gaps]).panel_height(330),
    );
    Ok(())
}
