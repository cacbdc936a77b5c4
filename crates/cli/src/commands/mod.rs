//! One file a command.

pub mod bench;
pub mod devices;
pub mod generate;
pub mod info;
pub mod solve;
mod solve_report;

use std::path::{Path, PathBuf};

use crate::outcome::Failure;

/// Refuses, before any work, outputs that cannot be written or that would overwrite other files of
/// the command. Says whether one of them is standard output.
fn check_outputs<'p>(
    outputs: impl IntoIterator<Item = &'p PathBuf>,
    inputs: impl IntoIterator<Item = &'p PathBuf>,
) -> Result<bool, Failure> {
    let inputs: Vec<&Path> = inputs.into_iter().map(PathBuf::as_path).collect();
    let mut places = Vec::new();
    let mut takes_stdout = false;
    for output in outputs {
        krylith::io::check_output(output, &inputs)?;
        let place = std::path::absolute(output).ok();
        if places.contains(&place) && output != Path::new("/dev/null") {
            return Err(Failure::usage(format!(
                "{} is named for two outputs",
                output.display()
            )));
        }
        places.push(place);
        takes_stdout |= ["-", "/dev/stdout"]
            .map(Path::new)
            .contains(&output.as_path());
    }
    Ok(takes_stdout)
}
