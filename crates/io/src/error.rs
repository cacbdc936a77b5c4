//! The one error type: a file, a line and a cause.

use std::fmt;
use std::io::{self, ErrorKind};
use std::path::Path;

pub(crate) type Result<T> = std::result::Result<T, Error>;

/// Why a file could not be read or written. It displays as `file, line 7: cause`.
#[derive(Debug)]
pub struct Error {
    file: Option<String>,
    line: Option<usize>,
    cause: String,
    system_failure: bool,
}

impl Error {
    /// Whether the system is at fault (a full disk, a closed pipe, no memory) and not the input.
    pub fn is_system_failure(&self) -> bool {
        self.system_failure
    }

    /// The line at fault, counted from 1, where there is one.
    pub fn line(&self) -> Option<usize> {
        self.line
    }

    pub(crate) fn invalid(cause: impl Into<String>) -> Self {
        Self {
            file: None,
            line: None,
            cause: cause.into(),
            system_failure: false,
        }
    }

    pub(crate) fn complex() -> Self {
        Self::invalid("the values are complex, where real ones are needed")
    }

    pub(crate) fn out_of_memory() -> Self {
        io::Error::from(ErrorKind::OutOfMemory).into()
    }

    /// Puts `context` in front of the cause.
    pub(crate) fn context(mut self, context: impl fmt::Display) -> Self {
        self.cause = format!("{context}: {}", self.cause);
        self
    }

    pub(crate) fn blame_system(mut self) -> Self {
        self.system_failure = true;
        self
    }

    pub(crate) fn at_line(mut self, line: usize) -> Self {
        self.line = Some(line);
        self
    }

    /// Says in which file of an archive the fault, and any line, lies.
    pub(crate) fn in_member(mut self, name: &str) -> Self {
        match self.line.take() {
            Some(line) => self.context(format_args!("{name}, line {line}")),
            None => self.context(name),
        }
    }

    pub(crate) fn in_file(mut self, name: impl AsRef<Path>) -> Self {
        self.file = Some(name.as_ref().display().to_string());
        self
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        let system_failure = matches!(
            error.kind(),
            ErrorKind::StorageFull
                | ErrorKind::QuotaExceeded
                | ErrorKind::BrokenPipe
                | ErrorKind::OutOfMemory
        );
        Self {
            system_failure,
            ..Self::invalid(error.to_string())
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(file) = &self.file {
            match self.line {
                Some(line) => write!(f, "{file}, line {line}: ")?,
                None => write!(f, "{file}: ")?,
            }
        }
        f.write_str(&self.cause)
    }
}

impl std::error::Error for Error {}

/// Returns early with a formatted cause that blames the input.
macro_rules! refuse {
    ($($cause:tt)*) => {
        return Err($crate::error::Error::invalid(format!($($cause)*)))
    };
}
pub(crate) use refuse;

/// A piece of the file, made short and printable for a message.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 48;
    let printable = |c: char| if c.is_control() { ' ' } else { c };
    let start: String = text.chars().take(SHOWN).map(printable).collect();
    let cut = text.chars().nth(SHOWN).map_or("", |_| "...");
    format!("`{start}{cut}`")
}
