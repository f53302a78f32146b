//! Saving an estimator on the whole series as it goes, and resuming it.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use corpuscle::{Checkpoint, Journal};
use corpuscle_catalogue::Row;

use crate::choices::{Choices, Recorded};
use crate::context::Context;
use crate::failure::{Failure, Result};
use crate::streaming::{Saved, SavedWork, of_another_kind};

/// The least time between two saves. It is more if saving would take over a thirtieth of the run.
const INTERVAL: Duration = Duration::from_secs(5);
const WORK_FOR_A_SAVE: u32 = 30;

pub(super) struct Keeper {
    /// `None` if the run neither saves nor resumes.
    pub journal: Option<Journal>,
    settings: Recorded,
    rows: Option<u32>,
}

impl Keeper {
    /// `choices` must have all that the result depends on, but for the particles.
    pub fn new(
        context: &Context<'_>,
        saved: Option<Saved>,
        rows: &[Row],
        choices: &mut Choices,
    ) -> Result<Self> {
        choices.record("particles", context.request.particles.particles);
        let rows = if context.uses_checkpoints() { Some(checksum(rows)?) } else { None };
        let journal = match saved {
            None => context.request.outputs.checkpoint.then(Journal::new),
            Some(Saved::Stream(_)) => return Err(of_another_kind()),
            Some(Saved::Whole(checkpoint)) => {
                choices.match_all(&checkpoint.settings)?;
                let journal = checkpoint.state.journal;
                // Rows that differ may do so only in their last digits, which the journal finds out by itself.
                if checkpoint.state.rows == rows && context.setup.template.is_known_whole() {
                    journal.vouch();
                }
                context
                    .messenger
                    .note(format!("resuming after {} runs of a filter", journal.runs()));
                Some(journal)
            }
        };
        Ok(Self { journal, settings: choices.used.clone(), rows })
    }

    fn bytes(&self) -> Result<Vec<u8>> {
        let mut checkpoint = Checkpoint::new(SavedWork {
            journal: self.journal.clone().unwrap_or_default(),
            rows: self.rows,
        });
        checkpoint.settings = self.settings.clone();
        Ok(checkpoint.to_bytes()?)
    }

    /// Runs an estimator, which is to ask often whether to stop. Now and then that saves its work too.
    pub fn watch<T>(
        &self,
        context: &mut Context<'_>,
        work: impl FnOnce(&(dyn Fn() -> bool + Sync)) -> T,
    ) -> T {
        let messenger = context.messenger;
        if !context.request.outputs.checkpoint {
            return work(&|| messenger.should_stop());
        }
        // A thread that finds it locked goes on, as another is saving. After a failure, no save is due.
        let saving = Mutex::new((&mut *context.destination, Some(Instant::now() + INTERVAL)));
        work(&|| {
            if let Ok(mut guard) = saving.try_lock()
                && let (destination, due) = &mut *guard
                && due.is_some_and(|due| Instant::now() >= due)
            {
                let began = Instant::now();
                let outcome = self.bytes().and_then(|bytes| destination.interim_checkpoint(bytes));
                *due = Some(Instant::now() + INTERVAL.max(WORK_FOR_A_SAVE * began.elapsed()));
                if let Err(failure) = outcome {
                    messenger.warn(format!("the work is not being saved as it goes: {failure}"));
                    *due = None;
                }
            }
            messenger.should_stop()
        })
    }

    /// Saves all that was done, if that was asked for.
    pub fn finish(&self, context: &mut Context<'_>) -> Result<()> {
        if context.request.outputs.checkpoint {
            context.destination.checkpoint(self.bytes()?)?;
        }
        Ok(())
    }
}

fn checksum(rows: &[Row]) -> Result<u32> {
    let mut hasher = crc32fast::Hasher::new();
    for row in rows {
        hasher.update(&serde_json::to_vec(row).map_err(Failure::run)?);
    }
    Ok(hasher.finalize())
}
