//! Checks the sizes that a Parquet file claims, since the `parquet` crate allocates on trust.

use parquet::basic::Encoding;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;

use super::wire;
use crate::limits::EXPANSION_RATIO;

/// The crate follows nested columns by recursion.
const MOST_GROUPS: usize = 256;

/// A page may expand to this, and beyond it by the usual ratio. Writers aim at 1 MiB.
const PAGE_ALLOWANCE: u64 = 64 << 20;

pub fn fault(cause: &str) -> ParquetError {
    ParquetError::General(cause.into())
}

/// A file ends with its footer, the footer's length, and the signature.
pub fn check_footer(file: &[u8]) -> Result<()> {
    let rest = file.strip_suffix(b"PAR1").ok_or(fault("it is cut short"))?;
    let footer = (rest.split_last_chunk()).and_then(|(rest, len)| {
        rest.get(rest.len().checked_sub(u32::from_le_bytes(*len) as usize)?..)
    });
    let mut groups = 0;
    // Field 2 is the schema, and an element's field 5 counts its children.
    let mut count = |path: &[i64], children| groups += usize::from(path == [2, 5] && children > 0);
    let walked = footer.and_then(|mut footer| wire::walk(&mut footer, &mut count));
    match walked {
        None => Err(fault("its footer is malformed")),
        Some(()) if groups > MOST_GROUPS => Err(fault("it has too many nested columns")),
        Some(()) => Ok(()),
    }
}

/// Checks that the pages of a flat column lie in the file, have plausible sizes, and hold `rows`.
pub fn check_chunk(file: &[u8], chunk: &ColumnChunkMetaData, rows: i64) -> Result<()> {
    let count_values = || {
        let start = (chunk.dictionary_page_offset()).unwrap_or(chunk.data_page_offset());
        let [start, len] = [start, chunk.compressed_size()].map(|n| usize::try_from(n).ok());
        let (mut pages, mut total) = (file.get(start?..)?.get(..len?)?, 0_u64);
        while !pages.is_empty() {
            let (mut plain, mut stored, mut values) = (0, 0, 0);
            wire::walk(&mut pages, &mut |path, integer| match path {
                [2] => plain = integer as u64,
                [3] => stored = integer as u64,
                // The headers of the two versions of a data page.
                [5 | 8, 1] => values = integer as u64,
                _ => {}
            })?;
            wire::skip(&mut pages, stored)?;
            (plain <= PAGE_ALLOWANCE + EXPANSION_RATIO * stored).then_some(())?;
            total = total.checked_add(values)?;
        }
        i64::try_from(total).ok()
    };
    match count_values() {
        Some(values) if values == rows => Ok(()),
        Some(_) => Err(fault("a column does not have the file's number of rows")),
        None => Err(fault("a page is malformed, or claims too large a size")),
    }
}

/// Pages whose counts are checked once they are decompressed.
pub struct CheckedPages {
    pub pages: Box<dyn PageReader>,
    /// Whether values may be missing, so that a page opens with a run of definition levels.
    pub is_optional: bool,
}

impl CheckedPages {
    fn check(&self, page: &Page) -> Option<()> {
        let (mut data, count) = (&page.buffer()[..], u64::from(page.num_values()));
        let streams = match page.encoding() {
            _ if page.is_dictionary_page() => return (count <= data.len() as u64).then_some(()),
            Encoding::DELTA_LENGTH_BYTE_ARRAY => 1,
            Encoding::DELTA_BYTE_ARRAY => 2,
            _ => return Some(()),
        };
        let levels = match *page {
            Page::DataPageV2 {
                def_levels_byte_len,
                rep_levels_byte_len,
                ..
            } => u64::from(def_levels_byte_len) + u64::from(rep_levels_byte_len),
            _ if !self.is_optional => 0,
            Page::DataPage {
                def_level_encoding: Encoding::RLE,
                ..
            } => 4 + u64::from(u32::from_le_bytes(*data.first_chunk()?)),
            _ => return None,
        };
        wire::skip(&mut data, levels)?;
        (0..streams).try_for_each(|_| wire::skip_deltas(&mut data, count))
    }
}

impl PageReader for CheckedPages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        match self.pages.get_next_page()? {
            Some(page) if self.check(&page).is_none() => {
                Err(fault("a page claims more values than it holds"))
            }
            page => Ok(page),
        }
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.pages.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.pages.skip_next_page()
    }
}

impl Iterator for CheckedPages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}
