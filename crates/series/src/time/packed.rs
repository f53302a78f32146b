//! Numbers that are a date's or a clock's parts run together, such as 2021.12, 202252 or 0850.

/// Whether the numbers leap just where their last digits would start again, so that nothing is absent there.
pub(super) fn are_packed(times: &[f64]) -> bool {
    let is_whole =
        |scale: &f64| times.iter().all(|time| ((time * scale).round() - time * scale).abs() < 1e-6);
    let Some(scale) = [1.0, 10.0, 100.0].into_iter().find(is_whole) else { return false };
    let mut digits: Vec<i64> = times.iter().map(|time| (time * scale).round() as i64).collect();
    digits.sort_unstable();
    let is_a_part_of_a_year = |number: &i64| (15_000..22_000).contains(number) && number % 10 > 0;
    // Halves or quarters; or anything from months to seconds.
    (digits.iter().all(is_a_part_of_a_year) && starts_again(&digits, 10, 2..=4))
        || starts_again(&digits, 100, 12..=59)
}

/// Whether the remainders by `base` mostly go from their greatest, which lies in `tops`, back to their least.
fn starts_again(sorted: &[i64], base: i64, tops: std::ops::RangeInclusive<i64>) -> bool {
    let remainders = || sorted.iter().map(|number| number.rem_euclid(base));
    let least = remainders().min().unwrap_or(0);
    let most = remainders().max().unwrap_or(0);
    let crosses = |pair: &&[i64]| pair[0].div_euclid(base) != pair[1].div_euclid(base);
    let crossings = || sorted.windows(2).filter(crosses);
    // Months differ in length, and may end or start on a weekend.
    let slack = most / 10;
    let is_a_restart = |pair: &&[i64]| {
        pair[0].rem_euclid(base) >= most - slack && pair[1].rem_euclid(base) <= least + slack
    };
    let is_halving = least == 0 && remainders().all(|remainder| remainder % 50 == 0);
    tops.contains(&most)
        && most > least
        && !is_halving
        && 2 * crossings().filter(is_a_restart).count() > crossings().count()
}
