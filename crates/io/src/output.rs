//! Encoding and compressing an output in parallel blocks.

use std::io::{self, Write};
use std::ops::Range;

use crate::compression::Codec;
use crate::error::{Error, Result};
use crate::pipeline;

/// Items in a block, which make about a megabyte of text. It is fixed, so that compressed output
/// does not depend on the thread count.
const BLOCK_ITEMS: usize = 1 << 15;

pub struct Output<'a> {
    pub sink: &'a mut (dyn Write + Send),
    pub codec: Option<Codec>,
}

impl Output<'_> {
    /// Writes `header` and then `len` items, which `encode` appends to a buffer a range at a time.
    pub fn write_items(
        &mut self,
        header: &[u8],
        len: usize,
        encode: impl Fn(Range<usize>, &mut Vec<u8>) + Sync,
    ) -> Result<()> {
        let codec = self.codec;
        let mut blocks = Blocks {
            sink: self.sink,
            remaining: 0..len.div_ceil(BLOCK_ITEMS).max(1),
        };
        pipeline::run(&mut blocks, |block| {
            let start = block.number * BLOCK_ITEMS;
            block.plain.clear();
            if start == 0 {
                block.plain.extend_from_slice(header);
            }
            encode(start..len.min(start + BLOCK_ITEMS), &mut block.plain);
            block.compressed = codec.map(|codec| codec.compress(&block.plain));
        })
        .and_then(|()| Ok(self.sink.flush()?))
        .map_err(Error::blame_system)
    }

    /// Writes `header` and then `items`, each in the same number of bytes.
    pub fn write_binary<T: Copy + Sync, const SIZE: usize>(
        &mut self,
        header: &[u8],
        items: &[T],
        encode: impl Fn(T) -> [u8; SIZE] + Sync,
    ) -> Result<()> {
        self.write_items(header, items.len(), |range, bytes| {
            bytes.extend(items[range].iter().flat_map(|&item| encode(item)));
        })
    }
}

/// For an encoder that produces a stream. Each write is compressed apart, so they should be large.
impl Write for Output<'_> {
    fn write(&mut self, plain: &[u8]) -> io::Result<usize> {
        let compressed = self.codec.map(|codec| codec.compress(plain)).transpose()?;
        self.sink
            .write_all(compressed.as_deref().unwrap_or(plain))?;
        Ok(plain.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        self.sink.flush()
    }
}

#[derive(Default)]
struct Block {
    number: usize,
    plain: Vec<u8>,
    compressed: Option<io::Result<Vec<u8>>>,
}

struct Blocks<'a> {
    sink: &'a mut (dyn Write + Send),
    remaining: Range<usize>,
}

impl pipeline::Endpoints for Blocks<'_> {
    type Job = Block;

    fn fill(&mut self, block: &mut Block) -> Result<bool> {
        Ok(self
            .remaining
            .next()
            .map(|number| block.number = number)
            .is_some())
    }

    fn drain(&mut self, block: &mut Block) -> Result<()> {
        let compressed = block.compressed.take().transpose()?;
        Ok(self
            .sink
            .write_all(compressed.as_ref().unwrap_or(&block.plain))?)
    }
}
