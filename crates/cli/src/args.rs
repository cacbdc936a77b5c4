//! The options that commands share. Each command's own are in its file.

use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use clap::Args;
use clap::builder::{BoolishValueParser, PossibleValuesParser, TypedValueParser};
use krylith::io::ReadOptions;
use krylith::{Backend, Options, Precision, Preconditioner};

// A doc comment here would replace the help of every solving command, which all share these.
#[derive(Args)]
pub struct SolverArgs {
    /// Write the result: Matrix Market, or by extension .csv, .tsv, .txt, .npy, .npz, .mat or .petsc
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Start from this guess. It may be the file that -o names
    #[arg(long, value_name = "FILE")]
    pub x0: Option<PathBuf>,
    /// Stop each run after this many iterations
    #[arg(long, value_name = "N")]
    pub max_iter: Option<usize>,
    /// Stop each run after this long, set-up included
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// Write the convergence history as CSV
    #[arg(long, value_name = "FILE")]
    pub history: Option<PathBuf>,
    /// Write a self-contained HTML page with plots
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    #[command(flatten)]
    pub hardware: Hardware,
    #[command(flatten)]
    pub reading: Reading,
}

#[derive(Args)]
#[command(next_help_heading = "Hardware")]
pub struct Hardware {
    /// Where to iterate. gpu takes the best adapter, a software one included. mpi runs under mpirun
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = one_of(Backend::ALL, Backend::name))]
    pub backend: Backend,
    /// The GPU adapter whose name contains this, or which `devices` lists with this index
    #[arg(long, value_name = "NAME|INDEX")]
    device: Option<String>,
    /// mixed iterates in f32 and corrects in f64. The tolerance is met in f64 either way
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = one_of(Precision::ALL, Precision::name))]
    precision: Precision,
    /// CPU threads. They change no bit of the result [default: every core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    threads: Option<u16>,
    /// Memory for the matrix and the set-up, such as 500M or 8GiB [default: what is free]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| parse_size::parse_size(text))]
    memory_limit: Option<u64>,
}

/// Says whether it worked, which it does only before the pool's first use.
fn size_global_pool(threads: usize) -> bool {
    rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .build_global()
        .is_ok()
}

impl Hardware {
    pub fn default_threads(&self, threads: usize) {
        if self.threads.is_none() {
            size_global_pool(threads);
        }
    }

    /// Also sizes the global pool, so that reading and writing keep to the thread count too.
    pub fn options(&self) -> krylith::Hardware {
        let mut hardware = self.local_options();
        crate::ranks::join(&mut hardware);
        hardware.threads = hardware.threads.filter(|&count| !size_global_pool(count));
        hardware
    }

    /// For a library's call, which leaves the global pool alone.
    pub fn local_options(&self) -> krylith::Hardware {
        let mut hardware = krylith::Hardware::default();
        hardware.backend = self.backend;
        hardware.device.clone_from(&self.device);
        hardware.precision = self.precision;
        hardware.memory_limit = self.memory_limit;
        hardware.threads = self.threads.map(usize::from);
        hardware
    }
}

#[derive(Args)]
pub struct Hints {
    /// The preconditioner
    #[arg(long, default_value = "auto", ignore_case = true, value_parser = one_of(Preconditioner::ALL, Preconditioner::name))]
    precond: Preconditioner,
    /// How many neighbouring unknowns belong to one node [default: detected]
    #[arg(long, value_name = "N")]
    block_size: Option<usize>,
}

impl Hints {
    pub fn options(&self, hardware: krylith::Hardware) -> Options {
        let mut options = Options::default();
        options.hardware = hardware;
        (options.preconditioner, options.block_size) = (self.precond, self.block_size);
        options
    }
}

#[derive(Args)]
#[command(next_help_heading = "Files that can be read in two ways")]
pub struct Reading {
    /// Whether a table's first row names its columns
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    header: Option<bool>,
    /// What separates a table's cells: one character, `tab` or `space`
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,
    /// A table's decimal mark: . or ,
    #[arg(long, value_name = "CHAR")]
    decimal: Option<char>,
    /// The first index of a LIBSVM file, or of lines of `row column value`
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u32).range(0..=1))]
    index_base: Option<u32>,
    /// The matrix's file holds one triangle of a symmetric matrix
    #[arg(long)]
    symmetric: bool,
    /// The sheet of an .xlsx workbook [default: the first that holds anything]
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
}

impl Reading {
    pub fn options(&self) -> ReadOptions {
        let mut options = ReadOptions::default();
        (options.header, options.delimiter) = (self.header, self.delimiter);
        (options.decimal, options.index_base) = (self.decimal, self.index_base);
        options.symmetric = self.symmetric;
        options.sheet.clone_from(&self.sheet);
        options
    }
}

fn delimiter(text: &str) -> Result<char, std::char::ParseCharError> {
    match text {
        "tab" | "\\t" => Ok('\t'),
        "space" => Ok(' '),
        _ => text.parse(),
    }
}

pub fn one_of<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = krylith::Error> + Copy + Send + Sync,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|name| name.parse::<T>())
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|&seconds: &f64| seconds >= 0.0);
    let seconds = seconds.ok_or("expected a number of seconds that is not negative")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

/// Replaces a default tolerance by the user's, and says whether there is one.
pub fn name_tolerance(tolerance: &mut f64, given: Option<f64>) -> bool {
    *tolerance = given.unwrap_or(*tolerance);
    given.is_some()
}
