//! The commands of `krylith` and their reports. They hold no numerics.
//!
//! This crate's Rust API is internal. The command line is the stable part.

mod args;
mod commands;
mod complex;
mod files;
mod interrupt;
mod job;
mod outcome;
mod page;
mod process;
mod progress;
mod ranks;
mod reader;
mod run;
mod style;
mod tables;
mod text;
mod verdict;

use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};

use clap::Parser;
use clap::error::{ContextKind, ErrorKind};

pub use crate::commands::embedded;
use crate::commands::{Cli, Command};
use crate::outcome::{Failure, SYSTEM_FAILURE};
pub use crate::process::prepare_process;
use crate::style::Style;

/// Runs a command line, whose first word is the program's name, and gives the exit code.
pub fn run(words: Vec<OsString>) -> u8 {
    let Cli { command, style } = match Cli::try_parse_from(&words) {
        Ok(cli) => cli,
        Err(error) if is_other_tolerance(&error, &words) => {
            let message = "solve has no --tol: give --rtol, the tolerance relative to ‖b‖";
            return Failure::usage(message).print(words.iter().any(|word| word == "--json"));
        }
        Err(error) if error.use_stderr() && words.iter().any(|word| word == "--json") => {
            let message = error.to_string();
            return Failure::usage(message.trim_start_matches("error: ").trim_end()).print(true);
        }
        Err(error) => {
            // If the terminal is closed, the exit code is all that can be reported.
            let _ = error.print();
            return error.exit_code() as u8;
        }
    };
    interrupt::install();
    if !command.is_across_ranks() {
        return execute(&command, style);
    }
    match ranks::start() {
        Ok((_session, threads)) => {
            command
                .hardware()
                .into_iter()
                .for_each(|hardware| hardware.default_threads(threads));
            execute(&command, style)
        }
        Err(failure) => failure.print(style.json),
    }
}

/// Whether `solve` was given `--tol` or the like, for which the parser would suggest `--atol`.
fn is_other_tolerance(error: &clap::Error, words: &[OsString]) -> bool {
    let flag = error.get(ContextKind::InvalidArg);
    error.kind() == ErrorKind::UnknownArgument
        && flag.is_some_and(|flag| flag.to_string().starts_with("--tol"))
        && words.iter().any(|word| word == "solve")
}

fn execute(command: &Command, style: Style) -> u8 {
    interrupt::print_json_on_exit(style.json && ranks::is_first());
    let outcome = catch_unwind(AssertUnwindSafe(|| command.run(style)));
    // Once one rank has exited with a failure, `mpirun` sends SIGTERM to those that are still ending.
    interrupt::print_json_on_exit(false);
    let Ok(outcome) = outcome else {
        let code = Failure::system("an internal check failed, which is a bug in Krylith")
            .print(style.json);
        ranks::abort(SYSTEM_FAILURE);
        return code;
    };
    let printed = outcome.and_then(|outcome| {
        if ranks::is_first() {
            outcome.print(style)
        } else {
            Ok(outcome.code)
        }
    });
    ranks::agree(printed).unwrap_or_else(|failure| {
        if ranks::is_first() {
            failure.print(style.json)
        } else {
            failure.code
        }
    })
}
