//! Reads one of several equal byte ranges of a file, for ranks that read it together.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use super::body;
use super::header::{Header, Layout, is_banner};
use crate::assemble::Triplets;
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::text::{self, encoding};

/// The entries on the lines that begin in one stretch.
pub struct Share {
    /// The shape of the whole matrix.
    pub shape: (usize, usize),
    /// The entries that the header promises for the whole file.
    pub claimed: u64,
    /// A(j, i)/A(i, j), where only one of the two need be listed.
    pub mirror: Option<f64>,
    /// This range's entries, as the file lists them.
    pub entries: Triplets,
    /// Warnings about them.
    pub warning: Option<String>,
}

/// Reads stretch `part` of `parts` of a plain Matrix Market coordinate file.
///
/// # Errors
///
/// It is another kind of file, or its header or this stretch is malformed.
pub fn read_share(path: &Path, part: usize, parts: usize) -> Result<Share> {
    read(path, part as u64, parts as u64).map_err(|error| error.in_file(path))
}

fn read(path: &Path, part: u64, parts: u64) -> Result<Share> {
    const ONLY_PLAIN: &str = "ranks can share out only an uncompressed Matrix Market file of coordinates: \
                              `krylith convert` makes one";
    if path == Path::new("-") {
        refuse!("{ONLY_PLAIN}");
    }
    let mut input = Input::new(File::open(path)?);
    if !text::lines(input.peek(1 << 16))
        .any(|line| is_banner(encoding::decode(line).trim_matches(text::is_blank)))
    {
        input.check()?;
        refuse!("{ONLY_PLAIN}");
    }
    let header = Header::read(&mut input, false)?;
    if header.layout != Layout::Coordinate {
        refuse!("{ONLY_PLAIN}");
    }
    let (first, last) = (
        skip_lines(path, 0, header.last_line)?,
        path.metadata()?.len(),
    );
    // A line belongs to the range in which it starts, so each boundary moves on to the start of a line.
    let start_of = |part: u64| match part {
        0 => Ok(first),
        _ => skip_lines(path, first + (last - first) * part / parts - 1, 1),
    };
    let (start, end) = (start_of(part)?, start_of(part + 1)?);
    let parse = |lines_before: usize| -> Result<_> {
        let mut warnings = Vec::new();
        let entries = body::read_stretch(
            Input::new(open_at(path, start)?.take(end - start)),
            &header,
            lines_before,
            &mut warnings,
        )?;
        Ok((entries, warnings.pop()))
    };
    // Earlier lines are counted only if an error or a warning needs a line number.
    let (entries, warning) = match parse(0) {
        Ok((entries, None)) => (entries, None),
        Ok((_, Some(_))) | Err(_) => parse(count_lines(path, start)?)?,
    };
    let warning = warning.map(|warning| format!("{}: {warning}", path.display()));
    Ok(Share {
        shape: (header.rows, header.cols),
        claimed: header.entries,
        mirror: header.symmetry.signs().map(|[sign, _]| sign),
        entries,
        warning,
    })
}

fn open_at(path: &Path, offset: u64) -> Result<BufReader<File>> {
    let mut file = File::open(path)?;
    file.seek(SeekFrom::Start(offset))?;
    Ok(BufReader::new(file))
}

/// The position after this many line endings from `offset`, or else the end of the file.
fn skip_lines(path: &Path, mut offset: u64, mut lines: usize) -> Result<u64> {
    let (mut reader, mut byte) = (open_at(path, offset)?, [0]);
    while lines > 0 && reader.read(&mut byte)? == 1 {
        offset += 1;
        lines -=
            usize::from(byte == *b"\n" || byte == *b"\r" && !reader.fill_buf()?.starts_with(b"\n"));
    }
    Ok(offset)
}

/// The number of lines before `offset`, which is the start of a line.
fn count_lines(path: &Path, offset: u64) -> Result<usize> {
    let (mut input, mut block, mut count) =
        (Input::new(File::open(path)?.take(offset)), Vec::new(), 0);
    while input.take_lines(&mut block)? {
        count += text::lines(&block).count();
    }
    Ok(count)
}
