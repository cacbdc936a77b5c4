//! Guards against decompression bombs: streams that expand far more than any real data does.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::limits::{EXPANSION_ALLOWANCE, EXPANSION_RATIO};

/// The number of compressed bytes that have been read.
#[derive(Default)]
pub struct ExpansionGuard(Arc<AtomicU64>);

impl ExpansionGuard {
    /// `source`, with its bytes counted.
    pub fn count<R: Read + Send>(&self, source: R) -> impl Read + Send + use<R> {
        let compressed = Arc::clone(&self.0);
        CountingReader(source, move |len| {
            compressed.fetch_add(len, Relaxed);
            Ok(())
        })
    }

    /// Wraps `decoder`, so that it fails once its output is too large for the compressed bytes
    /// read.
    pub fn limit<R: Read + Send>(&self, decoder: R) -> impl Read + Send + use<R> {
        let (compressed, mut plain) = (Arc::clone(&self.0), 0);
        CountingReader(decoder, move |len| {
            plain += len;
            if plain <= EXPANSION_ALLOWANCE + EXPANSION_RATIO * compressed.load(Relaxed) {
                return Ok(());
            }
            Err(io::Error::other(format!(
                "the data expands past the limit of {} MiB plus {EXPANSION_RATIO} times its \
                 compressed size; if it is sound, decompress it first",
                EXPANSION_ALLOWANCE >> 20
            )))
        })
    }
}

/// A reader, and a function that is told the length of each read.
struct CountingReader<R, F>(R, F);

impl<R: Read, F: FnMut(u64) -> io::Result<()>> Read for CountingReader<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        (self.1)(len as u64).map(|()| len)
    }
}
