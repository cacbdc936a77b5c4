//! The list of formats: how each is recognised by its first bytes, read, and written.

use crate::dataset::{Dataset, Purpose, ReadOptions};
use crate::error::{Result, refuse};
use crate::input::{Input, is_tar};
use crate::matrix::{DenseMatrix, SparseMatrix};
use crate::numpy::{self, npy};
use crate::output::Output;
use crate::table::write::Labels;
use crate::text::{self, encoding};
use crate::{harwell, libsvm, limits, market, petsc, table};

/// The bytes that are examined: enough to get past any comments before a Matrix Market banner.
const HEAD_BYTES: usize = 64 << 10;

/// Formats that are known by a signature, and not read.
const FOREIGN: &[(&[u8], &str)] = &[
    (b"MATLAB ", "a MATLAB .mat file"),
    (b"# Created by Octave", "an Octave workspace"),
    (b"\x89HDF", "an HDF5 file"),
    (b"\xd0\xcf\x11\xe0", "an Office document"),
    (b"PAR1\x15", "a Parquet file"),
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
    Zip,
    Tar,
    /// Any other text.
    Table,
}

impl Format {
    /// The format of `input`, or a refusal that says what it holds instead.
    pub fn recognise(input: &mut Input) -> Result<Self> {
        let format = Self::of_head(input.peek(HEAD_BYTES));
        if !matches!(format, Ok(Self::MatrixMarket)) {
            // If decompression failed, that is the error to report, rather than the garbled start
            // that it caused.
            input.check()?;
        }
        format
    }

    fn of_head(head: &[u8]) -> Result<Self> {
        if head.starts_with(npy::MAGIC) {
            return Ok(Self::Npy);
        } else if is_tar(head) {
            return Ok(Self::Tar);
        } else if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
            return Ok(Self::Zip);
        } else if let Some(integer_size) = petsc::integer_size(head) {
            return Ok(Self::Petsc(integer_size));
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
            _ => Ok(Self::Table),
        }
    }

    /// Parses a single file. The caller opens an archive, and calls this on its members.
    pub fn read(
        self,
        input: Input,
        options: &ReadOptions,
        purpose: Purpose,
        warnings: &mut Vec<String>,
    ) -> Result<Dataset> {
        match self {
            Self::MatrixMarket => market::read(input, warnings).map(Dataset::of),
            Self::Npy => npy::read(input).map(Dataset::of),
            Self::Libsvm => libsvm::read(input, options, warnings),
            Self::HarwellBoeing => harwell::read(input, warnings),
            Self::Petsc(integer_size) => petsc::read(input, integer_size, warnings),
            Self::Table => table::read(input, options, purpose, warnings),
            Self::Zip | Self::Tar => refuse!("this is an archive within an archive; unpack it"),
        }
    }
}

/// Writes CSR in the format that an extension names.
pub fn encode_sparse(extension: &str, output: &mut Output, matrix: &SparseMatrix) -> Result<()> {
    match extension {
        "csv" | "tsv" | "npy" => {
            let ((rows, cols), most) = (matrix.shape(), limits::DENSIFIED_ELEMENTS);
            if (rows as u64).saturating_mul(cols as u64) > most {
                refuse!(
                    "a .{extension} file lists every zero, and {rows} x {cols} is past the limit \
                     of {most} elements; write .mtx or .npz"
                );
            }
            encode_dense(
                extension,
                output,
                &DenseMatrix::densified(matrix)?,
                Labels::default(),
            )
        }
        "npz" => numpy::write::sparse_npz(output, matrix),
        _ => market::write::coordinate(output, matrix),
    }
}

/// Writes columns in the format that an extension names.
pub fn encode_dense(
    extension: &str,
    output: &mut Output,
    matrix: &DenseMatrix,
    labels: Labels,
) -> Result<()> {
    match extension {
        "csv" => table::write::table(output, matrix, labels, b','),
        "tsv" => table::write::table(output, matrix, labels, b'\t'),
        "txt" => table::write::table(output, matrix, Labels::default(), b' '),
        "npy" => numpy::write::npy(output, matrix),
        "npz" => numpy::write::dense_npz(output, matrix),
        _ => market::write::array(output, matrix),
    }
}

fn is_markup(line: &str) -> bool {
    let line = line.to_ascii_lowercase();
    let tags = [
        "<!", "<?xml", "<html", "<head", "<body", "<meta", "<script", "<title", "<div",
    ];
    tags.iter().any(|tag| line.starts_with(tag))
}
