//! Passing on the messages of many series without flooding the reader.

use indexmap::IndexMap;

use crate::monitor::{Message, Messenger};

/// This many series may say the same but for its numbers. The rest are counted.
const NOTES_OF_A_KIND: usize = 2;
const WARNINGS_OF_A_KIND: usize = 10;
/// The letters at a message's start that tell its kind, after the file's name.
const LETTERS_OF_A_KIND: usize = 24;

#[derive(Default)]
pub(super) struct Digest {
    /// For each kind, how many there were, and the first that was held back.
    kinds: IndexMap<String, (usize, Option<Message>)>,
}

impl Digest {
    /// `series` names whose message it is, and `file` is the name that a message may start with.
    pub fn add(&mut self, series: &str, file: &str, message: Message, messenger: &Messenger<'_>) {
        let (text, most) = match &message {
            Message::Note(text) => (text, NOTES_OF_A_KIND),
            Message::Warning(text) => (text, WARNINGS_OF_A_KIND),
        };
        let words = text.strip_prefix(file).unwrap_or(text).chars().filter(|c| c.is_alphabetic());
        let (count, held) = self.kinds.entry(words.take(LETTERS_OF_A_KIND).collect()).or_default();
        *count += 1;
        let named = || message.reworded(|text| format!("{series}: {text}"));
        if *count <= most {
            messenger.send(named());
        } else if held.is_none() {
            *held = Some(named());
        }
    }

    pub fn finish(self, messenger: &Messenger<'_>) {
        for (count, held) in self.kinds.into_values() {
            let Some(message) = held else { continue };
            let said = if matches!(message, Message::Note(_)) {
                NOTES_OF_A_KIND
            } else {
                WARNINGS_OF_A_KIND
            };
            messenger.send(match count - said - 1 {
                0 => message,
                more => message.reworded(|text| format!("{text} (and {more} more like this)")),
            });
        }
    }
}
