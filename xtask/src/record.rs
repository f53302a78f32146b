//! The table of verdicts that a run is checked against.

use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::claim::Claim;

const HEADER: &str =
    "| claim | statement | our figure | verdict | with `--quick` |\n|---|---|---|---|---|\n";

/// A page, split around its table.
pub struct Record {
    path: PathBuf,
    before: String,
    rows: Vec<Vec<String>>,
    after: String,
}

impl Record {
    pub fn read(path: PathBuf) -> Result<Self> {
        let page = std::fs::read_to_string(&path)
            .with_context(|| path.display().to_string())?
            .replace("\r\n", "\n");
        let (before, rest) = page
            .split_once(HEADER)
            .with_context(|| format!("{} has no table of verdicts", path.display()))?;
        let lines: Vec<&str> =
            rest.split_inclusive('\n').take_while(|line| line.starts_with('|')).collect();
        let rows = lines
            .iter()
            .map(|line| {
                line.split('|').skip(1).take(5).map(|cell| cell.trim().to_owned()).collect()
            })
            .collect();
        Ok(Self { before: before.into(), rows, after: rest[lines.concat().len()..].into(), path })
    }

    pub fn verdict(&self, id: &str, quick: bool) -> Option<&str> {
        self.rows.iter().find(|row| row[0] == id)?.get(3 + usize::from(quick)).map(String::as_str)
    }

    /// A quick run sets only its own verdict.
    pub fn update(&mut self, id: &str, claim: &Claim, quick: bool) {
        let at = self.rows.iter().position(|row| row[0] == id).unwrap_or_else(|| {
            let experiment = id.split('/').next();
            let at = self
                .rows
                .iter()
                .rposition(|row| row[0].split('/').next() == experiment)
                .map_or(self.rows.len(), |last| last + 1);
            self.rows.insert(at, vec![id.to_owned()]);
            at
        });
        let row = &mut self.rows[at];
        row.resize(5, String::new());
        row[1] = claim.attributed();
        row[3 + usize::from(quick)] = claim.verdict.to_string();
        if !quick {
            row[2].clone_from(&claim.finding);
        }
    }

    pub fn write(&self) -> Result<()> {
        let rows: String =
            self.rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
        Ok(std::fs::write(&self.path, format!("{}{HEADER}{rows}{}", self.before, self.after))?)
    }
}
