//! Nelder and Mead's search, as a judge that shares no code with the fits that it judges.

/// The highest value found from `start`, whose coordinates should be of about unit size.
pub fn maximum(height: &dyn Fn(&[f64]) -> f64, start: &[f64]) -> f64 {
    let size = start.len();
    let scored = |point: Vec<f64>| (height(&point), point);
    let corner = |axis: usize| (0..size).map(|k| start[k] + f64::from(k == axis) / 2.0).collect();
    let mut simplex: Vec<_> = (0..=size).map(|axis| scored(corner(axis))).collect();
    for _ in 0..100 * size {
        simplex.sort_by(|a, b| b.0.total_cmp(&a.0));
        if simplex[0].0 - simplex[size].0 < 1e-3 {
            break;
        }
        let (worst_height, worst) = simplex[size].clone();
        let centre =
            |k: usize| simplex[..size].iter().map(|each| each.1[k]).sum::<f64>() / size as f64;
        let beyond = |share: f64| {
            scored((0..size).map(|k| centre(k) + share * (centre(k) - worst[k])).collect())
        };
        let mut best = beyond(1.0);
        if best.0 > simplex[0].0 {
            let further = beyond(2.0);
            best = if further.0 > best.0 { further } else { best };
        } else if best.0 <= simplex[size - 1].0 {
            best = beyond(-0.5);
        }
        if best.0 > worst_height {
            simplex[size] = best;
            continue;
        }
        let top = simplex[0].1.clone();
        for each in &mut simplex[1..] {
            *each = scored(each.1.iter().zip(&top).map(|(a, b)| a.midpoint(*b)).collect());
        }
    }
    simplex.iter().map(|each| each.0).fold(f64::NEG_INFINITY, f64::max)
}
