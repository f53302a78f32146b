//! From bytes in any encoding to numbered lines of text.

use std::collections::VecDeque;
use std::time::Duration;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::ReadErrorKind::{Format, Options, TooLarge};
use crate::error::Result;
use crate::source::Source;

/// The longest line, or quoted field, that is read: 1 MiB.
pub const MAX_LINE_BYTES: usize = 1 << 20;

#[derive(Clone, Debug, Default)]
pub(crate) struct Line {
    pub number: usize,
    pub text: String,
}

/// What asking for the next item gave.
#[derive(Clone, Debug, PartialEq)]
pub enum Next<T> {
    /// An item.
    Ready(T),
    /// Nothing has arrived yet.
    Waiting,
    /// There is no more.
    End,
}

/// Lines that have been read, and wait to be given.
enum Pending {
    One(Result<Line>),
    Plain(PlainLines),
}

/// Whole lines of ASCII that need no cleaning, left together until each is asked for.
pub(crate) struct PlainLines {
    text: String,
    /// The bytes that have been given, and the number of the last line among them.
    given: usize,
    number: usize,
}

impl PlainLines {
    /// `None` unless they are plain. `bytes` end with a line feed.
    fn new(bytes: &[u8], lines_before: usize) -> Option<Self> {
        let is_odd = |(&byte, &next): (&u8, &u8)| {
            (byte >= 0x80) | (byte == 0) | (byte == 0x1a) | ((byte == b'\r') & (next != b'\n'))
        };
        if bytes.iter().zip(bytes.get(1..)?).fold(false, |any, pair| any | is_odd(pair)) {
            return None;
        }
        let text = str::from_utf8(bytes).ok()?.to_owned();
        Some(Self { text, given: 0, number: lines_before })
    }

    /// The lines that are left.
    #[inline]
    pub fn rest(&self) -> &str {
        &self.text[self.given..]
    }

    #[inline]
    pub fn next_number(&self) -> usize {
        self.number + 1
    }

    /// Counts one line of so many bytes as given. It must not be the last.
    #[inline]
    pub fn pass(&mut self, length: usize) {
        self.given += length;
        self.number += 1;
    }

    /// The line last given.
    pub fn last_given(&self) -> Line {
        let text = self.text[..self.given].lines().next_back().unwrap_or_default();
        Line { number: self.number, text: text.to_owned() }
    }

    fn next(&mut self, line: &mut Line) {
        let rest = &self.text[self.given..];
        let end = memchr::memchr(b'\n', rest.as_bytes()).unwrap_or(rest.len());
        self.given += end + 1;
        self.number += 1;
        line.number = self.number;
        line.text.clear();
        line.text.push_str(rest[..end].strip_suffix('\r').unwrap_or(&rest[..end]));
    }
}

pub(crate) struct Lines {
    source: Source,
    /// The encoding asked for, and the first bytes, until there are enough to judge by.
    start: Option<(Option<&'static Encoding>, Vec<u8>)>,
    /// `None` for UTF-8 that was not asked for, where a line that is not valid falls back on Windows-1252.
    decoder: Option<Decoder>,
    partial: Vec<u8>,
    /// Carriage returns since the last other byte. The first ended a line.
    returns: usize,
    ready: VecDeque<Pending>,
    count: usize,
    ended: bool,
    /// The first line that was not UTF-8.
    pub fell_back: Option<usize>,
}

impl Lines {
    pub fn new(source: Source, encoding: Option<&str>) -> Result<Self> {
        let find = |label: &str| {
            let unknown = || {
                Options.because(format!("unknown --encoding `{label}`; try utf-8 or windows-1252"))
            };
            Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(unknown)
        };
        let start = Some((encoding.map(find).transpose()?, Vec::new()));
        let partial = Vec::new();
        let ready = VecDeque::new();
        Ok(Self {
            source,
            start,
            decoder: None,
            partial,
            returns: 0,
            ready,
            count: 0,
            ended: false,
            fell_back: None,
        })
    }

    /// Writes the next line over `line`, whose room serves again.
    #[inline]
    pub fn next(&mut self, line: &mut Line, patience: Duration) -> Result<Next<()>> {
        loop {
            if let Some(Pending::Plain(plain)) = self.ready.front_mut() {
                plain.next(line);
                if plain.given >= plain.text.len() {
                    self.ready.pop_front();
                }
                return Ok(Next::Ready(()));
            }
            if let Some(Pending::One(next)) = self.ready.pop_front() {
                *line = next?;
                return Ok(Next::Ready(()));
            }
            if self.ended {
                return Ok(Next::End);
            }
            if !self.read_more(patience)? {
                return Ok(Next::Waiting);
            }
        }
    }

    /// The next lines, if they are plain.
    #[inline]
    pub fn plain(&mut self) -> Option<&mut PlainLines> {
        match self.ready.front_mut()? {
            Pending::Plain(plain) => Some(plain),
            Pending::One(_) => None,
        }
    }

    /// Says whether anything came, if only the end.
    fn read_more(&mut self, patience: Duration) -> Result<bool> {
        let Some(mut bytes) = self.source.chunk(patience)? else { return Ok(false) };
        self.ended = bytes.is_empty();
        if let Some((asked, mut first)) = self.start.take() {
            first.append(&mut bytes);
            let whole_line =
                first.first().is_some_and(u8::is_ascii_graphic) && first.ends_with(b"\n");
            if first.len() < 4 && !whole_line && !self.ended {
                self.start = Some((asked, first));
                return Ok(true);
            }
            let (encoding, mark) = identify(&first, asked)?;
            if encoding != UTF_8 || asked == Some(UTF_8) {
                self.decoder = Some(encoding.new_decoder_without_bom_handling());
            }
            bytes = first.split_off(mark);
        }
        self.decode(&bytes);
        Ok(true)
    }

    fn decode(&mut self, bytes: &[u8]) {
        let Some(decoder) = &mut self.decoder else { return self.split(bytes) };
        let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
        let mut text = String::with_capacity(room.unwrap_or(0));
        let (outcome, _) =
            decoder.decode_to_string_without_replacement(bytes, &mut text, self.ended);
        if outcome == DecoderResult::InputEmpty {
            return self.split(text.as_bytes());
        }
        let name = decoder.encoding().name();
        // The line with the fault is unfinished, and must not pass for the last.
        self.ended = false;
        self.split(text.as_bytes());
        let message = format!(
            "this line is not valid {name}; correct it, or name the file's true encoding with --encoding"
        );
        self.ready.push_back(Pending::One(Err(Format.because(message).on_line(self.count + 1))));
        self.ended = true;
    }

    pub fn is_live(&self) -> bool {
        matches!(self.source, Source::Live(_))
    }

    /// Whether this is a stream whose every line so far has been taken.
    pub fn is_starved(&self) -> bool {
        self.is_live() && self.ready.is_empty()
    }

    fn split(&mut self, bytes: &[u8]) {
        let after = |end: Option<usize>| end.map_or(0, |end| end + 1);
        let (whole, mut rest) = bytes.split_at(after(memchr::memrchr(b'\n', bytes)));
        let (first, middle) = whole.split_at(after(memchr::memchr(b'\n', whole)));
        if !self.split_bytewise(first) {
            return;
        }
        match PlainLines::new(middle, self.count) {
            Some(plain) => {
                self.count += memchr::memchr_iter(b'\n', middle).count();
                self.ready.push_back(Pending::Plain(plain));
            }
            None => rest = &bytes[first.len()..],
        }
        if self.split_bytewise(rest) && self.ended && !self.partial.is_empty() {
            self.finish_line();
        }
    }

    /// A line ends at LF, at CR, or at LF after any number of CRs. Says whether reading can go on.
    fn split_bytewise(&mut self, bytes: &[u8]) -> bool {
        for piece in bytes.split_inclusive(|byte| matches!(byte, b'\r' | b'\n')) {
            let (text, end) = match piece.split_last() {
                Some((&end @ (b'\r' | b'\n'), text)) => (text, Some(end)),
                _ => (piece, None),
            };
            if !text.is_empty() {
                for _ in 1..std::mem::take(&mut self.returns).min(MAX_LINE_BYTES) {
                    self.finish_line();
                }
                self.partial.extend_from_slice(text);
            }
            if self.partial.len() > MAX_LINE_BYTES {
                let error = TooLarge
                    .because("the line is longer than the limit of 1 MiB; is this a table?");
                self.ready.push_back(Pending::One(Err(error.on_line(self.count + 1))));
                self.ended = true;
                return false;
            }
            if end.is_some() && self.returns == 0 {
                self.finish_line();
            }
            self.returns = if end == Some(b'\r') { self.returns + 1 } else { 0 };
        }
        true
    }

    fn finish_line(&mut self) {
        self.count += 1;
        let mut text = std::str::from_utf8(&self.partial).map(str::to_owned).unwrap_or_else(|_| {
            self.fell_back.get_or_insert(self.count);
            WINDOWS_1252.decode_without_bom_handling(&self.partial).0.into_owned()
        });
        self.partial.clear();
        // Marks left by joining files or copying from a page, and DOS's end of file.
        text.retain(|c| !matches!(c, '\u{feff}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{1a}'));
        self.ready.push_back(Pending::One(if text.contains('\0') {
            Err(Format
                .because("this is binary data, not text; export the table as CSV")
                .on_line(self.count))
        } else {
            Ok(Line { number: self.count, text })
        }));
    }
}

/// The encoding, and the length of its byte-order mark.
fn identify(first: &[u8], asked: Option<&'static Encoding>) -> Result<(&'static Encoding, usize)> {
    let others: [(&[u8], &str); 7] = [
        (b"PK\x03\x04", "an xlsx or other zip file: in the spreadsheet, choose Save As and CSV"),
        (b"\xd0\xcf\x11\xe0", "an xls file: in the spreadsheet, choose Save As and CSV"),
        (b"\x1f\x8b", "compressed with gzip: pipe it in with `zcat FILE |` and give - as the data"),
        (b"%PDF", "a PDF: export the table as CSV"),
        (b"PAR1", "a Parquet file: export the table as CSV"),
        (b"\xff\xfe\0\0", "in UTF-32: save it as UTF-8"),
        (b"\0\0\xfe\xff", "in UTF-32: save it as UTF-8"),
    ];
    if let Some((_, what)) = others.iter().find(|(magic, _)| first.starts_with(magic)) {
        return Err(Format.because(format!("this is {what}")));
    }
    // Digits and Latin letters in UTF-16 have a zero in every other byte.
    let zeros = |parity: usize| {
        first.iter().skip(parity).step_by(2).take(200).filter(|byte| **byte == 0).count()
    };
    let half = first.len().min(400) / 4;
    let unmarked = match (zeros(0) > half, zeros(1) > half) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ => UTF_8,
    };
    Ok(Encoding::for_bom(first).unwrap_or((asked.unwrap_or(unmarked), 0)))
}
