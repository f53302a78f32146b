//! What a column's name says about it.

fn plain(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

pub(super) fn same_name(a: &str, b: &str) -> bool {
    plain(a) == plain(b)
}

pub(super) fn is_index_name(name: &str) -> bool {
    ["", "unnamed: 0", "...1", "index", "row", "rownames", "id", "#", "no", "nr"]
        .contains(&&*plain(name))
}

pub(super) fn is_time_name(name: &str) -> bool {
    const WORDS: [&str; 24] = [
        "t",
        "time",
        "timestamp",
        "date",
        "datetime",
        "step",
        "period",
        "year",
        "quarter",
        "month",
        "week",
        "day",
        "hour",
        "minute",
        "second",
        "seconds",
        "epoch",
        "datum",
        "zeit",
        "jahr",
        "année",
        "annee",
        "fecha",
        "año",
    ];
    // A unit may follow, as in "time (s)".
    let name = plain(name);
    is_index_name(&name)
        || WORDS.contains(&name.split(['(', '[']).next().unwrap_or_default().trim_end())
}
