//! The flags for a table with a row for each sample.

use std::path::Path;

use clap::{Args, ValueEnum};
use krylith::io::{Missing, Samples};

#[derive(Args)]
#[command(next_help_heading = "Tables of samples")]
pub struct TableArgs {
    /// Columns to leave out
    #[arg(long, value_name = "NAME,...")]
    ignore: Vec<String>,
    /// Columns that are categories, even where they hold numbers or dates
    #[arg(long, value_name = "NAME,...")]
    categorical: Vec<String>,
    /// What to do about empty and NA cells
    #[arg(long, value_enum, default_value = "error", ignore_case = true)]
    missing: Policy,
}

#[derive(Clone, Copy, ValueEnum)]
enum Policy {
    /// Refuse the table
    Error,
    /// Leave out each row that has one
    Drop,
    /// Fill in the column's mean
    Mean,
}

impl TableArgs {
    pub fn are_given(&self) -> bool {
        self.ignore.len() + self.categorical.len() > 0 || !matches!(self.missing, Policy::Error)
    }

    pub fn samples(&self) -> Samples {
        let mut samples = Samples::default();
        (samples.ignore, samples.categorical) = (self.ignore.clone(), self.categorical.clone());
        samples.missing = match self.missing {
            Policy::Error => Missing::Error,
            Policy::Drop => Missing::Drop,
            Policy::Mean => Missing::Mean,
        };
        samples
    }
}

/// The first of the responses that `--target` names, and the others. Only where there may be
/// several is a list split at its commas.
pub fn targets(given: &[String], may_be_several: bool) -> (Option<String>, Vec<String>) {
    let is_mark = |c| c == ',' && may_be_several && given.len() == 1;
    let mut names = given
        .iter()
        .flat_map(|list| list.split(is_mark))
        .map(String::from);
    (names.next(), names.collect())
}

/// Whether `path` ends in one of the `extensions`, before that of any compression.
pub fn has_extension(path: &Path, extensions: &[&str]) -> bool {
    let name = path.to_string_lossy().to_lowercase();
    let mut parts = name.rsplit('.');
    let last = parts.find(|part| !["gz", "bz2", "xz", "zst"].contains(part));
    last.is_some_and(|last| extensions.contains(&last)) && parts.next().is_some()
}
