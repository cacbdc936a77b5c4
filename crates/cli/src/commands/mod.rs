//! The commands, each in a file of its own.

mod bench;
mod bench_report;
mod completions;
mod convert;
mod devices;
pub mod embedded;
mod generate;
mod info;
mod lasso;
mod lasso_columns;
mod lasso_report;
mod lstsq;
mod minimize;
mod predict;
mod solve;

use clap::CommandFactory;

use crate::args::Hardware;
use crate::outcome::{Failure, Outcome};
use crate::style::Style;

/// Sparse solvers that need no tuning and check their answers, on the CPU or any GPU.
#[derive(clap::Parser)]
#[command(name = "krylith", version, after_help = EXIT_CODES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub style: Style,
}

const EXIT_CODES: &str = "Exit codes: 0 converged or rounding-limited; 1 not converged; 2 bad usage or input; \
    3 a device or system failure; 130 interrupted.";

#[derive(clap::Subcommand)]
pub enum Command {
    Solve(Box<solve::Args>),
    Lasso(Box<lasso::Args>),
    Predict(predict::Args),
    Minimize(Box<minimize::Args>),
    Lstsq(Box<lstsq::Args>),
    Info(info::Args),
    Convert(convert::Args),
    Generate(generate::Args),
    Devices(devices::Args),
    Bench(bench::Args),
    Completions(completions::Args),
}

impl Command {
    pub fn hardware(&self) -> Option<&Hardware> {
        match self {
            Self::Solve(args) => Some(&args.shared.hardware),
            Self::Lasso(args) => Some(&args.shared.hardware),
            Self::Minimize(args) => Some(&args.shared.hardware),
            Self::Lstsq(args) => Some(&args.shared.hardware),
            Self::Info(args) => Some(&args.hardware),
            Self::Bench(args) => Some(&args.hardware),
            _ => None,
        }
    }

    pub fn is_across_ranks(&self) -> bool {
        self.hardware()
            .is_some_and(|hardware| hardware.backend == krylith::Backend::Mpi)
    }

    pub fn run(&self, style: Style) -> Result<Outcome, Failure> {
        match self {
            Self::Solve(args) => solve::run(args, style),
            Self::Lasso(args) => lasso::run(args, style),
            Self::Predict(args) => predict::run(args, style),
            Self::Minimize(args) => minimize::run(args, style),
            Self::Lstsq(args) => lstsq::run(args, style),
            Self::Info(args) => info::run(args, style),
            Self::Convert(args) => convert::run(args, style),
            Self::Generate(args) => generate::run(args, style),
            Self::Devices(args) => devices::run(args),
            Self::Bench(args) => bench::run(args, style),
            Self::Completions(args) => Ok(completions::run(args, Cli::command())),
        }
    }
}
