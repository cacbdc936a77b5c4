//! The stated limits on inputs.

use crate::error::{Result, refuse};

/// The most rows or columns: indices must fit the 32-bit integers of other libraries too.
pub const DIMENSION: u64 = i32::MAX as u64;

/// The most entries in one file.
const ENTRIES: u64 = 1 << 40;

/// The longest line of a format that is streamed.
pub const LINE_BYTES: usize = 16 << 20;

/// The most text in a table, which is held whole.
pub const TABLE_BYTES: u64 = 4 << 30;

/// The most rows in a table.
pub const TABLE_ROWS: usize = 1 << 27;

/// The most elements of a sparse matrix that is written in a dense format.
pub const DENSIFIED_ELEMENTS: u64 = 1 << 27;

/// A stream may expand to this many bytes, and beyond them by a ratio that gzip cannot reach.
pub const EXPANSION_ALLOWANCE: u64 = 1 << 30;
pub const EXPANSION_RATIO: u64 = 1100;

/// The most memory that a compressed stream may ask for its window.
pub const WINDOW_BYTES_LOG2: u32 = 30;

/// The most rows, columns or dense elements that a file may claim for its number of entries. This
/// keeps a few bytes of header from allocating gigabytes.
pub fn slots(entries: u64) -> u64 {
    entries.saturating_mul(16).saturating_add(1 << 25)
}

/// The most entries that a pattern of elements may expand to, as no values stand for them in the
/// file. It allows elements of 256 variables each, however many there are.
pub fn pattern_entries(variables: u64) -> u64 {
    variables.saturating_mul(256).saturating_add(1 << 20)
}

/// Refuses a shape that the index type cannot hold.
pub fn check_shape(rows: u64, cols: u64) -> Result<()> {
    if rows.max(cols) > DIMENSION {
        refuse!("the size is too large: the limit is {DIMENSION} rows or columns");
    }
    Ok(())
}

/// Refuses a count of entries that is past the limit, or far too small for the shape.
pub fn check_entries(rows: u64, cols: u64, entries: u64) -> Result<()> {
    if entries > ENTRIES {
        refuse!("a size of {entries} entries is too large: the limit is {ENTRIES}");
    }
    let most = slots(entries);
    if rows.max(cols) > most {
        refuse!(
            "the size {rows} x {cols} is too large for an entry count of {entries}, \
             which allows at most {most} rows or columns"
        );
    }
    Ok(())
}

/// Refuses text that goes on and on without entries, as a decompression bomb does.
pub fn check_padding(bytes: u64, entries: usize) -> Result<()> {
    if bytes > (64 << 20) + 4096 * entries as u64 {
        refuse!(
            "{bytes} bytes of text hold only {entries} entries: \
             the limit is 64 MiB plus 4 KiB an entry"
        );
    }
    Ok(())
}
