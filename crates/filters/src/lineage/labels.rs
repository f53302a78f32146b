//! Passes over particles that each carry a family's label at several depths.

use corpuscle_core::{BLOCK, Weights};

use super::kinship::GROUPS;

/// Each family's share of the weight, at each depth.
pub(super) fn shares_by_labels<const DEPTHS: usize>(
    labels: [&[u8]; DEPTHS],
    weights: &Weights,
) -> [[f64; GROUPS]; DEPTHS] {
    let mut shares = [[0.0; GROUPS]; DEPTHS];
    let mut buffer = [0.0; BLOCK];
    for first in (0..weights.count()).step_by(BLOCK) {
        let block = &mut buffer[..BLOCK.min(weights.count() - first)];
        weights.normalise_into(first, block);
        let labels = labels.map(|labels| &labels[first..][..block.len()]);
        for (particle, weight) in block.iter().enumerate() {
            for (shares, labels) in shares.iter_mut().zip(labels) {
                shares[usize::from(labels[particle]) % GROUPS] += weight;
            }
        }
    }
    shares
}

/// Replaces the parents' labels with their children's, and returns each family's new size.
pub(super) fn pass_labels_on<const DEPTHS: usize>(
    mut labels: [&mut Vec<u8>; DEPTHS],
    ancestors: &[u32],
) -> [[u32; GROUPS]; DEPTHS] {
    let count = ancestors.len();
    // The children's labels go behind their parents', and then take their place.
    let mut generations = labels.each_mut().map(|labels| {
        labels.resize(2 * count, 0);
        let (parents, children) = labels.split_at_mut(count);
        (&*parents, &mut children[..count])
    });
    let mut sizes = [[0; GROUPS]; DEPTHS];
    for (child, &parent) in ancestors.iter().enumerate() {
        for ((parents, children), sizes) in generations.iter_mut().zip(&mut sizes) {
            let label = parents[parent as usize];
            children[child] = label;
            sizes[usize::from(label) % GROUPS] += 1;
        }
    }
    for labels in labels {
        labels.drain(..count);
    }
    sizes
}
