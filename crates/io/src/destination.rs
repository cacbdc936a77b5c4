//! Where an output goes, and how it gets there whole or not at all.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result, refuse};
use crate::input::split_member;

/// Checks, before any work is done, that `path` can be written and is none of the `inputs`.
///
/// Nothing is created or changed.
///
/// # Errors
///
/// The path is a directory, is read-only, lies in a folder that is missing or read-only, or names
/// the same file as an input, through any link.
pub fn check_output(path: &Path, inputs: &[&Path]) -> Result<()> {
    let check = || {
        let destination = Destination::of(path)?;
        if let Some(input) = inputs
            .iter()
            .find(|input| is_same_file(path, split_member(input).0))
        {
            refuse!("the output would overwrite the input {}", input.display());
        }
        match destination {
            Destination::File(target) => stage(&target).map(drop),
            Destination::StandardOutput | Destination::Stream => Ok(()),
        }
    };
    check().map_err(|error| about_writing(error, path))
}

/// Lets `produce` write to `path`. A file is replaced only once that has succeeded.
pub fn deliver(
    path: &Path,
    produce: impl FnOnce(&mut (dyn Write + Send)) -> Result<()>,
) -> Result<()> {
    let deliver = || match Destination::of(path)? {
        Destination::StandardOutput => produce(&mut io::stdout()),
        Destination::Stream => produce(&mut File::options().append(true).open(path)?),
        Destination::File(target) => {
            let mut staged = stage(&target)?;
            produce(staged.as_file_mut())?;
            staged.persist(&target).map_err(|failure| failure.error)?;
            Ok(())
        }
    };
    deliver().map_err(|error| about_writing(error, path))
}

fn about_writing(error: Error, path: &Path) -> Error {
    let error = error.context("cannot write");
    match path.to_str() {
        Some("-") => error.in_file("standard output"),
        _ => error.in_file(path),
    }
}

enum Destination {
    StandardOutput,
    /// A device, a pipe or an open descriptor, which a rename would destroy or miss.
    Stream,
    /// A regular file, present or not, at the end of any symbolic links.
    File(PathBuf),
}

impl Destination {
    fn of(path: &Path) -> Result<Self> {
        let mut target = path.to_path_buf();
        // This also refuses a loop of links, so the walk below ends.
        let is_stream = match fs::metadata(path) {
            _ if path == Path::new("-") => return Ok(Self::StandardOutput),
            Ok(metadata) if metadata.is_dir() => refuse!("this is a directory"),
            Ok(metadata) => !metadata.is_file(),
            Err(error) if error.kind() == ErrorKind::NotFound => false,
            Err(error) => return Err(error.into()),
        };
        loop {
            if target == Path::new("/dev/stdout") {
                return Ok(Self::StandardOutput);
            } else if is_stream || target.starts_with("/dev/fd") || target.starts_with("/proc") {
                fs::metadata(path)?;
                return Ok(Self::Stream);
            }
            match fs::read_link(&target) {
                Ok(link) => target = folder_of(&target).join(link),
                Err(_) if names_a_file(&target) => return Ok(Self::File(target)),
                Err(_) => refuse!("the path has no file name"),
            }
        }
    }
}

fn names_a_file(path: &Path) -> bool {
    path.file_name().is_some() && !path.to_string_lossy().ends_with(std::path::is_separator)
}

fn folder_of(path: &Path) -> &Path {
    let parent = path
        .parent()
        .filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

/// A temporary file beside `target`, with the permissions that `target` has or would be given.
fn stage(target: &Path) -> Result<NamedTempFile> {
    let folder = folder_of(target);
    if !folder.is_dir() {
        refuse!("the folder {} does not exist", folder.display());
    }
    // A rename would succeed over a read-only file, so ask for the right to write to it.
    let permissions = match File::options().write(true).open(target) {
        Ok(existing) => Some(existing.metadata()?.permissions()),
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        Err(error) => return Err(error.into()),
    };
    let staged = tempfile::Builder::new()
        .prefix(".krylith-")
        .make_in(folder, |path| File::create_new(path))?;
    if let Some(permissions) = permissions {
        // Some file systems have no permissions to set, and the data matters more.
        staged.as_file().set_permissions(permissions).ok();
    }
    Ok(staged)
}

#[cfg(unix)]
fn is_same_file(output: &Path, input: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path, standard: &str| {
        let path = if path == Path::new("-") {
            Path::new(standard)
        } else {
            path
        };
        let metadata = fs::metadata(path).ok().filter(fs::Metadata::is_file)?;
        Some((metadata.dev(), metadata.ino()))
    };
    identity(output, "/dev/stdout").is_some_and(|id| Some(id) == identity(input, "/dev/stdin"))
}

#[cfg(not(unix))]
fn is_same_file(output: &Path, input: &Path) -> bool {
    matches!((output.canonicalize(), input.canonicalize()), (Ok(a), Ok(b)) if a == b)
}
