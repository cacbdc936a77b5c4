//! The flags and the reports of `solve` and `lasso`, for a program that holds its data in memory.
//!
//! Nothing here prints, touches a file or changes a setting of the process.

use std::time::Duration;

use clap::parser::ValueSource;
use clap::{ArgMatches, Args, Command, FromArgMatches};
use krylith::lasso::Solution;
use krylith::{Backend, Error, Hardware, Options, Report};
use serde_json::Value;

use super::lasso_report::Fitted;
use super::{lasso, solve};
use crate::outcome::Failure;
use crate::reader::column;
use crate::run::{Attempt, Run, Shape};
use crate::style::Style;
use crate::verdict::Verdict;

/// The flags that apply without files. Any other is refused, so that none is silently ignored.
const SHARED_FLAGS: &str =
    "method max_iter time_limit backend device precision threads memory_limit json quiet verbose";
const SOLVE_FLAGS: &str = "rtol atol precond block_size";
const LASSO_FLAGS: &str = "alpha alpha_ratio lambda path min_ratio cv seed l1_ratio loss delta no_intercept standardize positive tol";

/// What the command would have printed and returned.
pub struct Ending {
    /// The object of `--json`.
    pub json: Value,
    /// The summary, without colours.
    pub summary: String,
    /// The exit code.
    pub code: u8,
}

/// The exit code of an error.
pub fn exit_code(error: &Error) -> u8 {
    Failure::from(error.clone()).code
}

/// The matrix of a run, for its report.
#[derive(Clone, Copy)]
pub struct Input {
    /// (rows, columns).
    pub shape: (usize, usize),
    /// Its stored entries.
    pub nonzeros: usize,
    /// The time that it took to check it and bring it to CSR.
    pub read_time: Duration,
}

/// Flags of `krylith solve`.
pub struct SolveFlags {
    /// What they ask for.
    pub options: Options,
    style: Style,
}

impl SolveFlags {
    /// From words that white space separates.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let (args, style, matches) = parse::<solve::Args>(text, SOLVE_FLAGS)?;
        let mut options = args.options(hardware(&args.shared.hardware)?);
        options.method = only_method(&matches)?;
        Ok(Self { options, style })
    }

    /// From a report for each right-hand side, of which there is at least one.
    pub fn ending(&self, reports: Vec<Report>, input: Input) -> Ending {
        let describe = |report| solve::describe(report, Vec::new(), None);
        ending(
            reports.into_iter().map(describe).collect(),
            input,
            self.style,
        )
    }
}

/// Flags of `krylith lasso`.
pub struct LassoFlags {
    /// What they ask for.
    pub options: krylith::lasso::Options,
    lists_path: bool,
    style: Style,
}

impl LassoFlags {
    /// From words that white space separates.
    pub fn parse(text: &str) -> Result<Self, Error> {
        let (args, style, matches) = parse::<lasso::Args>(text, LASSO_FLAGS)?;
        let mut options = args.options();
        options.hardware = hardware(&args.shared.hardware)?;
        options.method = only_method(&matches)?;
        Ok(Self {
            options,
            lists_path: args.lists_path(),
            style,
        })
    }

    /// The summary numbers the columns from `first_index`.
    pub fn ending(&self, solution: &Solution, first_index: u32, input: Input) -> Ending {
        let fitted = Fitted {
            solution: solution.clone(),
            names: None,
            outputs: None,
            groups: None,
            first_index,
            lists_path: self.lists_path,
        };
        ending(vec![fitted.describe(Vec::new())], input, self.style)
    }
}

fn parse<A: Args>(text: &str, own_flags: &str) -> Result<(A, Style, ArgMatches), Error> {
    let mut command = Style::augment_args(A::augment_args(Command::new("options")))
        .disable_help_flag(true)
        .args_override_self(true);
    // The second word stands for the matrix's file.
    let words = ["options", "-"]
        .map(String::from)
        .into_iter()
        .chain(split(text)?);
    let matches = command.try_get_matches_from_mut(words).map_err(refusal)?;
    let applies = |id: &str| {
        let mut known = SHARED_FLAGS.split(' ').chain(own_flags.split(' '));
        id == "matrix" || known.any(|flag| flag == id)
    };
    for arg in command.get_arguments() {
        let id = arg.get_id().as_str();
        if matches.value_source(id) == Some(ValueSource::CommandLine) && !applies(id) {
            return Err(Error::input(match arg.get_long() {
                Some(flag) => {
                    format!("options: --{flag} is for files, and the library takes arrays")
                }
                None => format!("options: `{text}` holds a word that belongs to no flag"),
            }));
        }
    }
    let args = A::from_arg_matches(&matches).map_err(refusal)?;
    let style = Style::from_arg_matches(&matches).map_err(refusal)?;
    Ok((args, style, matches))
}

/// Splits at white space, except between double quotes.
fn split(text: &str) -> Result<Vec<String>, Error> {
    let mut is_quoted = false;
    let ends_word = |c: char| {
        is_quoted ^= c == '"';
        c.is_whitespace() && !is_quoted
    };
    let words = text.split(ends_word).filter(|word| !word.is_empty());
    let words = words.map(|word| word.replace('"', "")).collect();
    match is_quoted {
        true => Err(Error::input("options: a quotation mark is not closed")),
        false => Ok(words),
    }
}

/// The first paragraph of the parser's message. The rest is about the command line.
fn refusal(error: clap::Error) -> Error {
    let message = error.to_string();
    let cause = message.split("\n\n").next().unwrap_or_default();
    let words: Vec<_> = cause
        .trim_start_matches("error:")
        .split_whitespace()
        .collect();
    Error::input(format!("options: {}", words.join(" ")))
}

fn only_method<M: Copy + Send + Sync + 'static>(matches: &ArgMatches) -> Result<M, Error> {
    let mut methods = matches.get_many::<M>("method").into_iter().flatten();
    match (methods.next(), methods.next()) {
        (Some(&method), None) => Ok(method),
        _ => Err(Error::input(
            "options: the library takes one method at a time",
        )),
    }
}

fn hardware(flags: &crate::args::Hardware) -> Result<Hardware, Error> {
    match flags.backend {
        Backend::Mpi => Err(Error::input(
            "options: the library solves within one process, so it has no --backend mpi",
        )),
        _ => Ok(flags.local_options()),
    }
}

fn ending(runs: Vec<Run>, input: Input, style: Style) -> Ending {
    let attempts = vec![Attempt {
        runs,
        result: column(Vec::new()),
    }];
    let shape = Shape::new(input.shape, input.nonzeros);
    let times = (input.read_time, Duration::ZERO);
    let notes = (Vec::new(), "in memory".to_owned());
    let outcome = Verdict::new(0, attempts, shape, times, notes).outcome(style);
    let mut summary = anstream::adapter::strip_str(&outcome.summary).to_string();
    summary.extend((outcome.warnings.iter()).map(|warning| format!("warning: {warning}\n")));
    Ending {
        json: outcome.json,
        summary,
        code: outcome.code,
    }
}
