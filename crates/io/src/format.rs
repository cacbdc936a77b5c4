//! The list of formats: how each is recognised by its first bytes, and read.

use crate::contents::{Contents, Request};
use crate::dataset::{Dataset, Purpose};
use crate::error::{Result, refuse};
use crate::input::{Input, is_tar};
use crate::numpy::npy;
use crate::text::{self, encoding};
use crate::{abaqus, complex_table, harwell, hypre, libsvm, market, matlab, petsc, table};

/// The bytes that are examined: enough to get past any comments before a Matrix Market banner.
const HEAD_BYTES: usize = 64 << 10;

/// Formats that are known by a signature, and not read.
const FOREIGN: &[(&[u8], &str)] = &[
    (b"# Created by Octave", "an Octave workspace"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\xd0\xcf\x11\xe0", "an Office document"),
    (b"7z\xbc\xaf", "a 7-Zip archive"),
    (b"%PDF", "a PDF document"),
    (
        b"version https://git-lfs",
        "a Git LFS pointer in place of the data",
    ),
];

pub enum Format {
    MatrixMarket,
    Npy,
    Libsvm,
    HarwellBoeing,
    /// With the size of its integers.
    Petsc(usize),
    Matlab,
    Abaqus,
    HypreMatrix,
    HypreVector,
    ComplexTable,
    Parquet,
    Zip,
    Tar,
    /// Any other text.
    Table,
}

impl Format {
    /// The format of `input`, or a refusal that says what it holds instead.
    pub fn recognise(input: &mut Input, request: Request) -> Result<Self> {
        let format = Self::of_head(input.peek(HEAD_BYTES), request);
        if !matches!(format, Ok(Self::MatrixMarket)) {
            // If decompression failed, that is the error to report, rather than the garbled start
            // that it caused.
            input.check()?;
        }
        format
    }

    fn of_head(head: &[u8], request: Request) -> Result<Self> {
        if head.starts_with(npy::MAGIC) {
            return Ok(Self::Npy);
        } else if is_tar(head) {
            return Ok(Self::Tar);
        } else if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
            return Ok(Self::Zip);
        } else if table::parquet::recognise(head) {
            return Ok(Self::Parquet);
        } else if let Some(integer_size) = petsc::integer_size(head) {
            return Ok(Self::Petsc(integer_size));
        } else if matlab::recognise(head) {
            return Ok(Self::Matlab);
        }
        let lines: Vec<_> = text::lines(head).map(encoding::decode).collect();
        let lines = lines.iter().map(|line| line.trim_matches(text::is_blank));
        let mut content = Vec::new();
        for line in lines.filter(|line| !line.is_empty()) {
            if content.is_empty() && market::is_banner(line) {
                return Ok(Self::MatrixMarket);
            } else if !text::is_comment_or_blank(line) {
                content.push(line);
            }
        }
        if let Some((_, foreign)) = FOREIGN.iter().find(|(start, _)| head.starts_with(start)) {
            refuse!("this is {foreign}, which cannot be read; save the data as Matrix Market");
        }
        match content.first() {
            None if head.len() < HEAD_BYTES && head.trim_ascii().is_empty() => {
                refuse!("the file is empty")
            }
            Some(first) if is_markup(first) => refuse!(
                "this is a web page (HTML or XML), not data; \
                 it may have been saved in place of a download"
            ),
            Some(_) if head.contains(&0) => refuse!("this is a binary file of an unknown format"),
            _ if harwell::recognise(&content) => Ok(Self::HarwellBoeing),
            _ if libsvm::recognise(&content) => Ok(Self::Libsvm),
            _ => {
                let is_whole = head.len() < HEAD_BYTES;
                // The last line may be cut short.
                content.pop_if(|_| !is_whole);
                Ok(Self::of_columns(&content, is_whole, request))
            }
        }
    }

    /// Tells the formats that have only columns of numbers from a plain table.
    fn of_columns(lines: &[&str], is_whole: bool, request: Request) -> Self {
        let options = request.options;
        let is_vectors = matches!(request.purpose, Purpose::Vectors(_));
        if request.takes_complex && complex_table::recognise(lines) {
            Self::ComplexTable
        } else if options.header.is_some() || options.wanted().next().is_some() {
            Self::Table
        } else if hypre::recognise_matrix(lines) {
            Self::HypreMatrix
        } else if is_vectors && hypre::recognise_vector(lines, is_whole) {
            Self::HypreVector
        } else if !is_vectors && options.cols != Some(5) && abaqus::recognise(lines, is_whole) {
            Self::Abaqus
        } else {
            Self::Table
        }
    }

    /// Parses a single file. The caller opens an archive, and calls this on its members.
    pub fn read(
        self,
        input: Input,
        request: Request,
        warnings: &mut Vec<String>,
    ) -> Result<Contents> {
        let Request {
            options,
            purpose,
            takes_complex,
            member,
        } = request;
        let dataset = match self {
            Self::Matlab => return matlab::read(input, request, warnings),
            _ if member.is_some() => {
                refuse!(
                    "only a .mat file or an archive holds matrices that `:NAME` can choose from"
                )
            }
            Self::MatrixMarket => return Ok(market::read(input, takes_complex, warnings)?.into()),
            Self::Npy => return Ok(npy::read(input)?.into()),
            Self::ComplexTable => return Ok(complex_table::read(input)?.into()),
            Self::HarwellBoeing => return harwell::read(input, request, warnings),
            Self::Petsc(integer_size) => {
                return petsc::read(input, integer_size, request, warnings);
            }
            Self::Abaqus => Dataset::of(abaqus::read(input, warnings)?),
            Self::HypreMatrix => Dataset::of(hypre::read_matrix(input)?),
            Self::HypreVector => Dataset::of(hypre::read_vector(input, warnings)?),
            Self::Libsvm => libsvm::read(input, options, warnings)?,
            Self::Parquet => table::parquet::read(input, options, purpose, warnings)?,
            Self::Table => table::read(input, options, purpose, warnings)?,
            Self::Zip | Self::Tar => refuse!("this is an archive within an archive; unpack it"),
        };
        Ok(Contents::Real(dataset))
    }
}

fn is_markup(line: &str) -> bool {
    let line = line.to_ascii_lowercase();
    let tags = [
        "<!", "<?xml", "<html", "<head", "<body", "<meta", "<script", "<title", "<div",
    ];
    tags.iter().any(|tag| line.starts_with(tag))
}
