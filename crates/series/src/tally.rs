//! Counting the lines of one kind, for a note.

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub count: usize,
    /// The first of them.
    pub first: usize,
}

impl Tally {
    pub fn add(&mut self, line: usize) {
        if self.count == 0 {
            self.first = line;
        }
        self.count += 1;
    }

    /// The note on lines that were passed over, if there were any.
    pub fn skipped(&self, what: &str) -> Option<String> {
        (self.count > 0)
            .then(|| format!("skipped {} {what}, from line {}", lines(self.count), self.first))
    }
}

pub(crate) fn lines(count: usize) -> String {
    format!("{count} line{}", if count == 1 { "" } else { "s" })
}
