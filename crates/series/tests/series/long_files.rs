//! The shortcut through a long file's plain rows. It never takes a line that ends in a lone carriage
//! return, so the same table with those endings shows what the general way reads.

use corpuscle_series::*;

use crate::support::*;

const ROWS: usize = 2400;

const ODD_CELLS: [&str; 30] = [
    "",
    " ",
    "NA",
    "nan",
    "inf",
    "-inf",
    "1e999",
    "1e",
    "1e5",
    "+4",
    "-",
    ".5",
    "5.",
    "1.234",
    "1,5",
    "1.2.3",
    "\"7\"",
    "'7'",
    " 7",
    "7 ",
    "7%",
    "0x10",
    "1_000",
    "-999",
    "#1",
    "Total",
    "2001-02-30",
    "2031-01-01T10:00Z",
    "99999999999999999",
    "é",
];

fn date(day: usize) -> String {
    format!("{}-{:02}-{:02}", 2000 + day / 336, 1 + day / 28 % 12, 1 + day % 28)
}

type Spelling = fn(usize) -> Vec<String>;

const TABLES: [(&str, Spelling); 6] = [
    ("v", |row| vec![format!("{}.5", row % 17)]),
    ("t,v", |row| vec![row.to_string(), (row % 17).to_string()]),
    ("t,v", |row| vec![format!("{row}.25"), format!("-{}.5", row % 17)]),
    ("t;v", |row| vec![row.to_string(), format!("{},5", row % 17)]),
    ("date,note,v", |row| vec![date(row), "ok".into(), format!("{}.5e-3", row % 17)]),
    ("date\tv", |row| vec![date(row) + " 12:30:00", (row % 17).to_string()]),
];

/// The rows as far as they can be read, and everything that the reader says.
fn outcome(lines: &[String], ending: &str, is_stream: bool) -> (Vec<String>, Vec<String>) {
    let text = lines.join(ending) + ending;
    let options = options(|own| own.columns = vec!["v".into()]);
    let opened = if is_stream {
        Reader::stream(std::io::Cursor::new(text), "file", &options)
    } else {
        Reader::from_bytes(text, "file", &options)
    };
    match opened {
        Ok(mut reader) => {
            let rows = reader.by_ref().map(|record| format!("{record:?}")).collect();
            (rows, [reader.take_notes(), reader.take_warnings()].concat())
        }
        Err(error) => (Vec::new(), vec![error.to_string()]),
    }
}

/// Each `turn` takes another mix of ending and source, as all of them for every line would take minutes.
#[track_caller]
fn endings_make_no_difference(lines: &[String], turn: usize, what: &str) {
    let is_stream = turn.is_multiple_of(2);
    let (rows, messages) = outcome(lines, "\r", is_stream);
    let found = outcome(lines, ["\n", "\r\n"][turn / 2 % 2], is_stream);
    assert_eq!(found.1, messages, "{what}");
    assert_eq!(found.0.iter().zip(&rows).find(|(own, other)| own != other), None, "{what}");
    assert_eq!(found.0.len(), rows.len(), "{what}");
}

#[test]
fn an_odd_line_late_in_a_file_is_read_as_the_general_way_reads_it() {
    const LATE: usize = 2300;
    for (table, (header, spell)) in TABLES.into_iter().enumerate() {
        let separator = [";", "\t"].into_iter().find(|own| header.contains(own)).unwrap_or(",");
        let rows = (0..ROWS).map(|row| spell(row).join(separator));
        let lines: Vec<String> = std::iter::once(header.to_owned()).chain(rows).collect();
        assert_eq!(outcome(&lines, "\n", false).0.len(), ROWS);

        let mut odd_lines = vec![
            lines[LATE].clone(),
            lines[LATE].clone() + separator,
            lines[LATE - 1].clone(),
            lines[LATE - 9].clone(),
            header.to_owned(),
            String::new(),
        ];
        for column in 0..spell(0).len() {
            // Each odd cell meets a third of the tables.
            for odd in ODD_CELLS.into_iter().skip(table % 3).step_by(3) {
                let mut cells = spell(LATE - 1);
                cells[column] = odd.to_owned();
                odd_lines.push(cells.join(separator));
            }
        }
        for (turn, odd) in (table..).zip(odd_lines) {
            let mut changed = lines.clone();
            changed[LATE].clone_from(&odd);
            // Carriage returns that end a file count as one ending, so an empty line is never last.
            if turn.is_multiple_of(3) && !odd.is_empty() {
                changed.truncate(LATE + 1);
            }
            endings_make_no_difference(&changed, turn, &format!("{header:?} with {odd:?}"));
        }
    }
}
