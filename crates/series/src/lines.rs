//! From bytes in any encoding to numbered lines of text.

use std::collections::VecDeque;
use std::time::Duration;

use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::ReadErrorKind::{Format, Options, TooLarge};
use crate::error::Result;
use crate::source::Source;

/// The longest line, or quoted field, that is read: 1 MiB.
pub const MAX_LINE_BYTES: usize = 1 << 20;

#[derive(Clone, Debug)]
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

pub(crate) struct Lines {
    source: Source,
    /// The encoding asked for, and the first bytes, until there are enough to judge by.
    start: Option<(Option<&'static Encoding>, Vec<u8>)>,
    /// `None` for UTF-8 that was not asked for, where a line that is not valid falls back on Windows-1252.
    decoder: Option<Decoder>,
    partial: Vec<u8>,
    /// Carriage returns since the last other byte. The first ended a line.
    returns: usize,
    ready: VecDeque<Result<Line>>,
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

    pub fn next(&mut self, patience: Duration) -> Result<Next<Line>> {
        loop {
            if let Some(line) = self.ready.pop_front() {
                return line.map(Next::Ready);
            }
            if self.ended {
                return Ok(Next::End);
            }
            let Some(mut bytes) = self.source.chunk(patience)? else { return Ok(Next::Waiting) };
            self.ended = bytes.is_empty();
            if let Some((asked, mut first)) = self.start.take() {
                first.append(&mut bytes);
                let whole_line =
                    first.first().is_some_and(u8::is_ascii_graphic) && first.ends_with(b"\n");
                if first.len() < 4 && !whole_line && !self.ended {
                    self.start = Some((asked, first));
                    continue;
                }
                let (encoding, mark) = identify(&first, asked)?;
                if encoding != UTF_8 || asked == Some(UTF_8) {
                    self.decoder = Some(encoding.new_decoder_without_bom_handling());
                }
                bytes = first.split_off(mark);
            }
            self.decode(&bytes);
        }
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
        self.ready.push_back(Err(Format.because(message).on_line(self.count + 1)));
        self.ended = true;
    }

    pub fn is_live(&self) -> bool {
        matches!(self.source, Source::Live(_))
    }

    /// Whether this is a stream whose every line so far has been taken.
    pub fn is_starved(&self) -> bool {
        self.is_live() && self.ready.is_empty()
    }

    /// A line ends at LF, at CR, or at LF after any number of CRs.
    fn split(&mut self, bytes: &[u8]) {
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
                self.ready.push_back(Err(error.on_line(self.count + 1)));
                self.ended = true;
                return;
            }
            if end.is_some() && self.returns == 0 {
                self.finish_line();
            }
            self.returns = if end == Some(b'\r') { self.returns + 1 } else { 0 };
        }
        if self.ended && !self.partial.is_empty() {
            self.finish_line();
        }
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
        self.ready.push_back(if text.contains('\0') {
            Err(Format
                .because("this is binary data, not text; export the table as CSV")
                .on_line(self.count))
        } else {
            Ok(Line { number: self.count, text })
        });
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
