//! What a column's name says about it.

/// What a column adds to a time, the longest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    /// A whole date.
    Date,
    Year,
    Half,
    Quarter,
    /// Three months that overlap the next row's, by their initials: `DJF`, `JFM`.
    RunningSeason,
    /// A number or any word that places a row in its year, such as `Jan`, `Q1` or `Winter`.
    Month,
    Week,
    /// Of the month, or without one of the year.
    Day,
    /// A whole time of day.
    Clock,
    Hour,
    /// Both in one number, as in 2330.
    HourAndMinute,
    Minute,
    Second,
}

/// As names are compared.
pub(super) fn plain(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase()
}

/// Without any unit, as in "time (s)".
fn bare(name: &str) -> String {
    plain(name.split(['(', '[']).next().unwrap_or_default())
}

fn has(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

fn has_word(list: &str, name: &str) -> bool {
    bare(name).split([' ', '_', '.', '-']).any(|word| has(list, word))
}

pub(crate) fn same_name(a: &str, b: &str) -> bool {
    plain(a) == plain(b)
}

pub(super) fn is_index_name(name: &str) -> bool {
    ["", "unnamed: 0", "...1", "index", "row", "rownames", "id", "#", "no", "nr"]
        .contains(&&*plain(name))
}

/// Names that make a column of numbers the time if it stands in front, whatever its values.
pub(super) fn is_time_name(name: &str) -> bool {
    const WORDS: &str = "t time when timestamp date datetime step period year quarter month week day hour \
        minute second seconds epoch datum zeit jahr année annee fecha año";
    is_index_name(name) || has(WORDS, &bare(name))
}

/// Names that do so only if the values agree, such as `time_period` or `fiscal year`.
pub(super) fn hints_at_time(name: &str) -> bool {
    const WORDS: &str = "time timestamp date datetime period periode année datum zeit fecha tijd tid \
        yyyymm yyyymmdd ts";
    let name = bare(name);
    let mut words = name.split([' ', '_', '.', '-']);
    (is_time_name(&name) && !is_index_name(&name))
        || words.any(|word| has(WORDS, word) || role_of(word) == Some(Role::Year))
}

/// The part of a time that a column of this name holds.
pub(super) fn role_of(name: &str) -> Option<Role> {
    const ROLES: [(Role, &str); 9] = [
        (Role::Year, "year yr yy yyyy jahr année annee año ano anno jaar år rok vuosi год"),
        (Role::Half, "half semester halbjahr semestre"),
        (Role::Quarter, "quarter qtr q quartal trimestre kwartaal kvartal"),
        (
            Role::Month,
            "month mon mo mm mth mn monat mois mes mês mese maand månad måned miesiąc kuukausi месяц period season",
        ),
        (Role::Week, "week wk epiweek isoweek woche kw semaine semana settimana"),
        (Role::Day, "day dd dy da tag jour dia día giorno dag dzień день doy yday jday dayofyear"),
        (Role::Hour, "hour hh hr hhmm stunde heure hora ora uur"),
        (Role::Minute, "minute min mi minuto"),
        (Role::Second, "second sec ss sekunde"),
    ];
    let name = bare(name.trim_start_matches('#'));
    ROLES.iter().find(|(_, names)| has(names, &name)).map(|(role, _)| *role)
}

/// Whether a column of this name usually says which series a row belongs to.
pub(crate) fn is_key_name(name: &str) -> bool {
    const WORDS: &str = "id site station sensor device entity country region state county city location \
        area geo symbol ticker series variable indicator measure metric parameter group subject patient \
        plot species store product item sex name land pays país topic channel measurement tag room host node";
    has_word(WORDS, name)
}

/// Whether numbers under this name are a measurement, however like years they look.
pub(super) fn is_measure_name(name: &str) -> bool {
    has_word(
        "depth height altitude elevation distance position pressure wavelength frequency speed rpm price",
        name,
    )
}

/// Whether numbers under this name fall as time passes, as `years_ago` and `days_to_expiry` do.
pub(super) fn counts_down(name: &str) -> bool {
    const WORDS: &str = "ago bp calbp yrbp kabp b2k bc bce before remaining left until countdown";
    let name = name.replace(['(', ')', '[', ']', '_'], " ");
    has_word(WORDS, &name) || plain(&name).contains(" to ")
}
