//! Recovers a stream of bits from a channel whose echoes are unknown, with no training symbols.

use corpuscle::models::{BlindChannel, Channel};
use corpuscle::prelude::*;
use corpuscle::{Gibbs, LaggedBuilder, Settings};

const ALPHABET: [f64; 2] = [-1.0, 1.0];
const NOISE_SD: f64 = 0.32;
/// Bits that both ends know, such as a header.
const MARKER: usize = 32;

fn main() -> Result<()> {
    let channel = Channel::new(&ALPHABET, &[0.766, 0.575, 0.287], NOISE_SD)?;
    let signal = simulate(&channel, 1500, 1)?;
    let sent: Vec<f64> = signal.states.iter().map(|state| channel.symbol(*state)).collect();

    let blind = BlindChannel::new(&ALPHABET, 3, NOISE_SD, 1.0)?;
    let plan = LaggedBuilder::finite(blind.clone(), Settings::new(151));
    let mut equaliser = plan.lag(15).start_with(Gibbs::new(200)).build()?;
    let mut decided = Vec::new();
    for sample in &signal.observations {
        equaliser.step(sample)?;
        while let Some(belief) = equaliser.pop() {
            decided.push(belief.mean_of(|state| blind.symbol(*state))?.signum());
        }
    }

    // Negated taps with negated bits give the same signal, and shifted ones nearly so. No blind
    // method can tell them apart, so the marker does.
    let (sign, delay) = blind.align(&decided, &sent[..MARKER]);
    let pairs = (MARKER..sent.len())
        .filter_map(|at| Some((sent[at], decided.get(at.checked_add_signed(delay)?)?)));
    let wrong: Vec<bool> = pairs.map(|(sent, decided)| sent != sign * decided).collect();
    let errors = wrong.iter().filter(|wrong| **wrong).count();
    println!("sign {sign}, delay {delay}: {errors} errors in {} bits", wrong.len());
    assert!(errors * 50 < wrong.len());
    Ok(())
}
