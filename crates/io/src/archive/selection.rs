//! Finding the matrix and its right-hand side among the files of an archive.
//!
//! SuiteSparse packs `name/name.mtx` with `name/name_b.mtx` and others, in any order.

use crate::dataset::{Dataset, Purpose, ReadOptions};
use crate::error::{Result, quoted, refuse};
use crate::format::Format;
use crate::input::Input;

/// How many names a message lists.
const LISTED: usize = 5;

/// The best candidates so far for the matrix and for its right-hand side.
pub struct Selection<'a> {
    options: &'a ReadOptions,
    purpose: Purpose,
    matrix: Option<Parsed>,
    right_hand_side: Option<Parsed>,
    /// The number of files, and the first few names.
    count: usize,
    names: Vec<String>,
}

struct Parsed {
    name: String,
    stem: String,
    is_named_after_folder: bool,
    dataset: Result<Dataset>,
}

impl<'a> Selection<'a> {
    pub fn new(options: &'a ReadOptions, purpose: Purpose) -> Self {
        Self {
            options,
            purpose,
            matrix: None,
            right_hand_side: None,
            count: 0,
            names: Vec::new(),
        }
    }

    /// Opens and parses the file at `path`, if it is the best candidate so far for either part.
    pub fn offer(&mut self, path: &str, open: impl FnOnce() -> Result<Input>) {
        let mut parts = path.rsplit('/');
        let (name, folder) = (parts.next().unwrap_or_default(), parts.next());
        // Skips folders, and the hidden files that macOS adds.
        if name.is_empty() || name.starts_with('.') {
            return;
        }
        self.count += 1;
        self.names
            .extend((self.count <= LISTED).then(|| quoted(name)));

        let mut stem = name;
        while let Some((rest, _)) = stem.rsplit_once('.')
            && folder.is_none_or(|folder| folder != stem.strip_suffix("_b").unwrap_or(stem))
        {
            stem = rest;
        }
        let no_flags = ReadOptions::default();
        let (slot, stem, options, purpose) = match stem.strip_suffix("_b") {
            Some(owner) if folder != Some(stem) => (
                &mut self.right_hand_side,
                owner,
                &no_flags,
                Purpose::Vectors(None),
            ),
            _ => (&mut self.matrix, stem, self.options, self.purpose),
        };
        let is_named_after_folder = folder == Some(stem) && !name.ends_with(".txt");
        if slot
            .as_ref()
            .is_none_or(|held| is_named_after_folder && !held.is_named_after_folder)
        {
            *slot = Some(Parsed {
                name: quoted(name),
                stem: stem.into(),
                is_named_after_folder,
                dataset: open().and_then(|input| parse_member(input, options, purpose)),
            });
        }
    }

    /// The chosen matrix, with its right-hand side if the archive has one.
    pub fn finish(self, warnings: &mut Vec<String>) -> Result<Dataset> {
        let (matrix, right_hand_side) = match (self.matrix, self.right_hand_side) {
            (Some(matrix), other) => {
                let own = other.filter(|other| other.stem == matrix.stem);
                (matrix, own)
            }
            (None, Some(vector)) => (vector, None),
            (None, None) => refuse!("the archive holds no files"),
        };
        if !matrix.is_named_after_folder && self.count > 1 + usize::from(right_hand_side.is_some())
        {
            let more = if self.count > LISTED { ", ..." } else { "" };
            refuse!(
                "the archive holds {} files or arrays ({}{more}), and none is named as the matrix; \
                 save the one that is meant by itself, a sparse one with `scipy.sparse.save_npz`",
                self.count,
                self.names.join(", ")
            );
        }
        let mut dataset = matrix.into_dataset(warnings)?;
        if let Some(parsed) = right_hand_side {
            let rows = Some(dataset.matrix.shape().0);
            let vectors = parsed.into_dataset(warnings);
            match vectors.and_then(|vectors| vectors.matrix.into_vectors(rows)) {
                Ok(vectors) => dataset.attach(vectors, warnings),
                Err(error) if error.is_system_failure() => return Err(error),
                Err(error) => warnings.push(format!("the right-hand side was left out: {error}")),
            }
        }
        Ok(dataset)
    }
}

impl Parsed {
    fn into_dataset(self, warnings: &mut Vec<String>) -> Result<Dataset> {
        let mut dataset = self.dataset.map_err(|error| error.in_member(&self.name))?;
        let name = self.name;
        warnings.extend(
            dataset
                .warnings
                .drain(..)
                .map(|warning| format!("{name}: {warning}")),
        );
        Ok(dataset)
    }
}

/// Parses a file from an archive, and leaves its warnings in the result.
fn parse_member(mut input: Input, options: &ReadOptions, purpose: Purpose) -> Result<Dataset> {
    let (format, mut warnings) = (Format::recognise(&mut input)?, Vec::new());
    let dataset = format.read(input, options, purpose, &mut warnings)?;
    Ok(Dataset {
        warnings,
        ..dataset
    })
}
