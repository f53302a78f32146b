//! Parsing a whole file.

use super::cursor::Cursor;
use super::tokens::Kind;
use super::tree::{Block, Bounds, Definition, File, ParameterLine, Place, TimeLine};
use crate::source::{Checked, Span, fault, nearest};

const KEYWORDS: [&str; 11] = [
    "const",
    "param",
    "state",
    "accumulator",
    "data",
    "input",
    "report",
    "time",
    "initial",
    "step",
    "observe",
];

pub(crate) fn parse(text: &str) -> Checked<File<'_>> {
    let mut cursor = Cursor::new(text)?;
    let mut file = File { fingerprint: cursor.fingerprint(), ..File::default() };
    loop {
        cursor.skip_breaks();
        if cursor.peek().kind == Kind::End {
            file.end = cursor.peek().span;
            return Ok(file);
        }
        cursor.declaration(&mut file)?;
    }
}

fn check_single(keyword: &str, span: Span, earlier: Option<Span>) -> Checked<()> {
    match earlier {
        Some(earlier) => Err(fault(span, format!("a model has only one `{keyword}`"))
            .also(earlier, "this is the first")
            .help("join the two")),
        None => Ok(()),
    }
}

impl<'a> Cursor<'a> {
    fn declaration(&mut self, file: &mut File<'a>) -> Checked<()> {
        let keyword = self.upcoming();
        if !KEYWORDS.contains(&keyword) {
            let lengthened = KEYWORDS.into_iter().find(|known| keyword.starts_with(known));
            let help = match lengthened.or_else(|| nearest(keyword, KEYWORDS)) {
                Some(known) => format!("did you mean `{known}`?"),
                None => format!(
                    "outside the braces, a line starts with one of: {}",
                    KEYWORDS.join(", ")
                ),
            };
            return Err(self.expected("a declaration or a block").help(help));
        }
        let span = self.advance();
        match keyword {
            "const" => file.constants.extend(self.separated(Self::definition)?),
            "param" => file.parameters.extend(self.separated(Self::parameter)?),
            "report" => file.reports.extend(self.separated(Self::definition)?),
            "data" => file.data.extend(self.separated(Self::place)?),
            "input" => file.inputs.extend(self.separated(Self::input)?),
            "state" | "accumulator" => {
                let places = self.separated(Self::place)?;
                file.states
                    .extend(places.into_iter().map(|place| (place, keyword == "accumulator")));
                if self.upcoming() == "=" {
                    return Err(self
                        .expected("the end of the line")
                        .help("give a state its value in `initial`"));
                }
            }
            "time" => {
                check_single(keyword, span, file.time.as_ref().map(|time| time.span))?;
                file.time = Some(self.time(span)?);
            }
            _ => {
                let block = match keyword {
                    "initial" => &mut file.initial,
                    "step" => &mut file.step,
                    _ => &mut file.observe,
                };
                check_single(keyword, span, block.as_ref().map(|block| block.span))?;
                *block = Some(Block { span, statements: self.braces()? });
                return Ok(());
            }
        }
        self.finish_line()
    }

    fn definition(&mut self) -> Checked<Definition<'a>> {
        let place = self.place()?;
        self.expect("=")?;
        Ok(Definition { place, value: self.expression()? })
    }

    fn parameter(&mut self) -> Checked<ParameterLine<'a>> {
        let place = self.place()?;
        let bounds = if self.takes(":") { self.bounds()? } else { Bounds::Real };
        self.expect("=").map_err(|fault| {
            fault.help("write a name, any range, and a value to start from, as in `param sigma: positive = 1`")
        })?;
        let definition = Definition { place, value: self.expression()? };
        let prior = if self.takes("~") { Some(self.distribution()?) } else { None };
        Ok(ParameterLine { definition, bounds, prior })
    }

    fn bounds(&mut self) -> Checked<Bounds<'a>> {
        if self.takes("positive") {
            return Ok(Bounds::Positive);
        }
        let has_lower = self.takes("[");
        if !has_lower && !self.takes("(") {
            return Err(self
                .expected("a range")
                .help("write `positive`, or an interval like `(0, 1)` or `[0, inf)`"));
        }
        let lower = self.expression()?;
        self.expect(",")?;
        let upper = self.expression()?;
        let has_upper = self.takes("]");
        if !has_upper {
            self.expect(")")?;
        }
        Ok(Bounds::Interval(Box::new([(lower, has_lower), (upper, has_upper)])))
    }

    fn input(&mut self) -> Checked<(Place<'a>, bool)> {
        Ok((self.place()?, self.takes("held")))
    }

    fn time(&mut self, start: Span) -> Checked<TimeLine<'a>> {
        let unit = if self.takes("in") { Some(self.name()?) } else { None };
        let from = if self.takes("from") { Some(self.expression()?) } else { None };
        let by = if self.takes("by") { Some(self.expression()?) } else { None };
        self.finish_line().map_err(|fault| {
            fault.help("write `time in UNIT from T0 by DT`; each part may be left out")
        })?;
        Ok(TimeLine { span: self.since(start), unit, from, by })
    }
}
