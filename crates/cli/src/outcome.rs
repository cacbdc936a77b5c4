//! How a command ends: what it prints, and its exit code.

use std::io::Write;

use anstream::{stderr, stdout};
use clap::builder::styling::{self, AnsiColor};
use krylith::ErrorKind;
use serde_json::{Value, json};

use crate::style::Style;

pub const NOT_CONVERGED: u8 = 1;
const BAD_INPUT: u8 = 2;
pub const SYSTEM_FAILURE: u8 = 3;
pub const INTERRUPTED: u8 = 130;

/// Colours are stripped unless the stream is a terminal and `NO_COLOR` is unset.
pub const GOOD: styling::Style = AnsiColor::Green.on_default().bold();
pub const BAD: styling::Style = AnsiColor::Red.on_default().bold();
const WARNING: styling::Style = AnsiColor::Yellow.on_default().bold();

/// A command that ran to its end.
#[derive(Default)]
pub struct Outcome {
    pub json: Value,
    pub summary: String,
    /// The summary is not the command's result, so `-q` drops it after a success.
    pub is_comment: bool,
    /// Standard output holds the command's result, so the summary goes to standard error.
    pub is_stdout_taken: bool,
    pub warnings: Vec<String>,
    pub code: u8,
}

impl Outcome {
    pub fn print(self, style: Style) -> Result<u8, Failure> {
        if !style.json {
            self.warnings.iter().for_each(|warning| {
                print_to_stderr(&format!("{WARNING}warning:{WARNING:#} {warning}\n"))
            });
        }
        let text = match style {
            Style { json: true, .. } => format!("{}\n", self.json),
            Style { quiet: true, .. } if self.is_comment && self.code == 0 => String::new(),
            _ => self.summary,
        };
        if self.is_stdout_taken {
            print_to_stderr(&text);
        } else {
            let written = stdout()
                .write_all(text.as_bytes())
                .and_then(|()| stdout().flush());
            written.map_err(|error| {
                Failure::system(format!("cannot write to standard output: {error}"))
            })?;
        }
        Ok(self.code)
    }
}

/// A failure to write is ignored, as there is nowhere to report it.
fn print_to_stderr(text: &str) {
    let _ = stderr().write_all(text.as_bytes());
}

/// A command that could not do its work.
pub struct Failure {
    pub message: String,
    pub code: u8,
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            code: BAD_INPUT,
        }
    }

    pub fn system(message: impl Into<String>) -> Self {
        Self {
            message: message.into(),
            code: SYSTEM_FAILURE,
        }
    }

    pub fn print(self, as_json: bool) -> u8 {
        if as_json {
            // The same words go to standard error below.
            let _ = writeln!(
                stdout(),
                "{}",
                json!({"status": "error", "error": self.message})
            );
        }
        print_to_stderr(&format!("{BAD}error:{BAD:#} {}\n", self.message));
        self.code
    }
}

impl From<krylith::Error> for Failure {
    fn from(error: krylith::Error) -> Self {
        match error.kind() {
            ErrorKind::Input => Self::usage(error.to_string()),
            _ => Self::system(error.to_string()),
        }
    }
}

impl From<krylith::io::Error> for Failure {
    fn from(error: krylith::io::Error) -> Self {
        krylith::Error::from(error).into()
    }
}
