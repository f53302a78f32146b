//! The words in dates, in the main European languages. All are in lower case, without accents.

const MONTHS: [&str; 12] = [
    "january januar janvier enero janner janeiro gennaio januari tammikuu styczen stycznia leden ledna ianuarie ocak январь января",
    "february februar fevrier febrero fevereiro febbraio februari helmikuu luty lutego unor unora februarie subat февраль февраля",
    "march marz maerz mrz mars marzo marco maart mrt marts maaliskuu marzec marca brezen brezna martie marcius март марта",
    "april avril abril aprile huhtikuu kwiecien kwietnia duben dubna aprilie aprilis nisan апрель апреля",
    "may mai mayo maio maggio mei maj toukokuu maja kveten kvetna majus mayis май мая",
    "june juni juin junio junho giugno kesakuu czerwiec czerwca cerven cervna iunie junius haziran июнь июня",
    "july juli juillet julio julho luglio heinakuu lipiec lipca cervenec cervence iulie julius temmuz июль июля",
    "august aout agosto augustus augusti elokuu sierpien sierpnia srpen srpna augusztus agustos август августа",
    "september septembre septiembre setembro settembre syyskuu wrzesien wrzesnia zari septembrie szeptember eylul сентябрь сентября",
    "october oktober octobre octubre outubro ottobre lokakuu pazdziernik pazdziernika rijen rijna octombrie ekim октябрь октября",
    "november novembre noviembre novembro marraskuu listopad listopada listopadu noiembrie kasim ноябрь ноября",
    "december dezember decembre diciembre dezembro dicembre desember joulukuu grudzien grudnia prosinec prosince decembrie aralik декабрь декабря",
];

const SEASONS: [&str; 4] = [
    "winter win djf hiver invierno inverno vinter zima",
    "spring spr mam fruhling fruhjahr printemps primavera lente var wiosna",
    "summer sum jja sommer ete verano verao estate zomer sommar lato",
    "autumn fall aut son herbst automne otono outono autunno herfst host jesien",
];

const QUARTERS: &str =
    "q qtr qrt quarter quartal vj t trim trimestre k kv kvartal kwartaal kwartal кв квартал";
const HALVES: &str = "h hy half hj halbjahr s sem semester semestre b";
const WEEKS: &str = "w wk week woche semaine semana settimana uke uge vecka";
const ROMAN: [&str; 12] =
    ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"];

const FILLERS: &str = "st nd rd th er e re me o a º ª of de del at m mm d fy cy r г 年 月 日";
const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday montag dienstag \
    mittwoch donnerstag freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche \
    lunes martes miercoles jueves viernes sabado domingo lunedi martedi mercoledi giovedi venerdi \
    sabato domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag";

/// Each is an hour ahead of its region's winter zone, which is all that order needs.
const SUMMER_ZONES: &str =
    "cest cedt mesz bst west eest edt cdt mdt pdt adt ndt akdt hdt aedt acdt nzdt idt";
const WINTER_ZONES: &str =
    "z utc gmt cet mez wet eet est cst mst pst ast nst akst hst aest acst awst nzst ist jst msk";

/// What a word in a date stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Word {
    /// From 1.
    Month(i8),
    /// From 0, for winter.
    Season(i8),
    Roman(i8),
    Quarter,
    Half,
    Week,
    /// `KW` is a week in German and a quarter in Dutch.
    WeekOrQuarter,
    Filler,
}

fn has(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

fn abbreviates(list: &str, word: &str) -> bool {
    word.chars().nth(2).is_some() && list.split(' ').any(|known| known.starts_with(word))
}

fn without_accent(letter: char) -> char {
    const ACCENTED: [(&str, char); 11] = [
        ("áàâäãåąă", 'a'),
        ("çčć", 'c'),
        ("éèêëěę", 'e'),
        ("ğ", 'g'),
        ("íìîı", 'i'),
        ("ñńň", 'n'),
        ("óòôöõø", 'o'),
        ("ř", 'r'),
        ("šśş", 's'),
        ("úùûüů", 'u'),
        ("źżž", 'z'),
    ];
    if letter.is_ascii() {
        return letter;
    }
    ACCENTED.iter().find(|(forms, _)| forms.contains(letter)).map_or(letter, |(_, plain)| *plain)
}

/// What a word in lower case means, if it can be part of a date.
pub(super) fn meaning(word: &str) -> Option<Word> {
    let word: String = word.chars().map(without_accent).collect();
    let word = word.as_str();
    let lists = [
        (QUARTERS, Word::Quarter),
        (HALVES, Word::Half),
        (WEEKS, Word::Week),
        ("kw", Word::WeekOrQuarter),
        (FILLERS, Word::Filler),
    ];
    if let Some((_, meaning)) = lists.into_iter().find(|(list, _)| has(list, word)) {
        return Some(meaning);
    }
    // Finnish days are "of" their month, which adds an ending.
    let stem = word.strip_suffix("kuuta").map_or(word, |stem| &word[..stem.len() + "kuu".len()]);
    let month = MONTHS.iter().position(|names| has(names, stem));
    if let Some(index) = month.or_else(|| MONTHS.iter().position(|names| abbreviates(names, word)))
    {
        return Some(Word::Month(index as i8 + 1));
    }
    if let Some(index) = SEASONS.iter().position(|names| has(names, word)) {
        return Some(Word::Season(index as i8));
    }
    if let Some(index) = ROMAN.iter().position(|numeral| *numeral == word) {
        return Some(Word::Roman(index as i8 + 1));
    }
    abbreviates(WEEKDAYS, word).then_some(Word::Filler)
}

pub(super) fn is_summer_zone(word: &str) -> bool {
    has(SUMMER_ZONES, word)
}

/// Whether a cell is a time zone's abbreviation, or an offset such as `+01:00`.
pub(crate) fn is_zone(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    let offset = cell.trim_start_matches("utc").trim_start_matches("gmt");
    let is_offset =
        offset.starts_with(['+', '-']) && (offset.contains(':') || offset.len() < cell.len());
    is_offset || has(SUMMER_ZONES, &cell) || has(WINTER_ZONES, &cell)
}
