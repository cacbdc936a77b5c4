//! Checks on the files that a command names, and the reading of a lone matrix.

use std::path::{Path, PathBuf};

use krylith::io::SparseMatrix;

use crate::args::Reading;
use crate::outcome::Failure;
use crate::style::Style;

pub fn read_sparse(
    path: &Path,
    reading: &Reading,
    warnings: &mut Vec<String>,
) -> Result<SparseMatrix, Failure> {
    let dataset = reading.options().read(path)?;
    warnings.extend(dataset.warnings);
    Ok(dataset.matrix.into_sparse()?)
}

/// Refuses, before any work, outputs that cannot be written or that would overwrite other files of
/// the command. Says whether one of them is standard output.
pub fn check_outputs<'p>(
    outputs: impl IntoIterator<Item = &'p PathBuf>,
    inputs: impl IntoIterator<Item = &'p PathBuf>,
    style: Style,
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
    if takes_stdout && style.json {
        return Err(Failure::usage(
            "--json needs standard output for itself: write the result to a file",
        ));
    }
    Ok(takes_stdout)
}
