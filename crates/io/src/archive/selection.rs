//! Finding the matrix and its right-hand side among the files of an archive.
//!
//! SuiteSparse packs `name/name.mtx` with `name/name_b.mtx` and others, in any order.

use crate::contents::{Contents, Request};
use crate::dataset::{Purpose, ReadOptions};
use crate::error::{Result, quoted, refuse};
use crate::format::Format;
use crate::input::Input;

/// How many names a message lists.
const LISTED: usize = 5;

/// The best candidates so far for the matrix and for its right-hand side.
pub struct Selection<'a> {
    request: Request<'a>,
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
    contents: Result<Contents>,
}

impl<'a> Selection<'a> {
    pub fn new(request: Request<'a>) -> Self {
        Self {
            request,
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
        let is_asked_for = |member: &str| {
            [path, name].contains(&member) || name.strip_suffix(".npy") == Some(member)
        };
        let is_asked_for = self.request.member.map(is_asked_for);
        if is_asked_for == Some(false) {
            return;
        }

        let mut stem = name;
        while let Some((rest, _)) = stem.rsplit_once('.')
            && folder.is_none_or(|folder| folder != stem.strip_suffix("_b").unwrap_or(stem))
        {
            stem = rest;
        }
        let no_flags = ReadOptions::default();
        let mut request = Request {
            member: None,
            ..self.request
        };
        let (slot, stem) = match stem.strip_suffix("_b") {
            Some(owner) if folder != Some(stem) && is_asked_for.is_none() => {
                (request.options, request.purpose) = (&no_flags, Purpose::Vectors(None));
                (&mut self.right_hand_side, owner)
            }
            _ => (&mut self.matrix, stem),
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
                contents: open().and_then(|input| parse_member(input, request)),
            });
        }
    }

    /// The chosen matrix, with its right-hand side if the archive has one.
    pub fn finish(self, warnings: &mut Vec<String>) -> Result<Contents> {
        let more = if self.count > LISTED { ", ..." } else { "" };
        let (count, names, member) = (self.count, self.names.join(", "), self.request.member);
        let held = format!("the archive holds {count} files or arrays ({names}{more})");
        let (matrix, right_hand_side) = match (self.matrix, self.right_hand_side, member) {
            (Some(matrix), other, _) => {
                let own = other.filter(|other| other.stem == matrix.stem);
                (matrix, own)
            }
            (None, Some(vector), _) => (vector, None),
            (None, None, Some(member)) => refuse!("{held}, and none is {}", quoted(member)),
            (None, None, None) => refuse!("the archive holds no files"),
        };
        let is_named = matrix.is_named_after_folder || member.is_some();
        if !is_named && count > 1 + usize::from(right_hand_side.is_some()) {
            refuse!(
                "{held}, and none is named as the matrix; add `:NAME` to the file's name to choose \
                 one, or save a sparse matrix with `scipy.sparse.save_npz`"
            );
        }
        let contents = matrix.into_contents(warnings)?;
        let Some(parsed) = right_hand_side else {
            return Ok(contents);
        };
        let vectors = parsed.into_contents(warnings).map(|b| b.into_system().0);
        contents.with_right_hand_sides(vectors, self.request, warnings)
    }
}

impl Parsed {
    fn into_contents(self, warnings: &mut Vec<String>) -> Result<Contents> {
        let name = self.name;
        let mut contents = self.contents.map_err(|error| error.in_member(&name))?;
        let own = contents.warnings_mut().drain(..);
        warnings.extend(own.map(|warning| format!("{name}: {warning}")));
        Ok(contents)
    }
}

/// Parses a file from an archive, and leaves its warnings in the result.
fn parse_member(mut input: Input, request: Request) -> Result<Contents> {
    let (format, mut warnings) = (Format::recognise(&mut input, request)?, Vec::new());
    let mut contents = format.read(input, request, &mut warnings)?;
    *contents.warnings_mut() = warnings;
    Ok(contents)
}
