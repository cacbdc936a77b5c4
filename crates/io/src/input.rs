//! A file or pipe as a stream of plain bytes, whatever its compression and encoding.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::compression::Codec;
use crate::error::{Result, refuse};
use crate::expansion::ExpansionGuard;
use crate::limits;
use crate::text::encoding::{self, Wide};

/// The size of a block of text: small enough that it and its parsed entries stay in a core's cache.
const BLOCK_BYTES: usize = 128 << 10;

/// Browsers sometimes compress a download that was compressed already.
const COMPRESSION_LAYERS: usize = 2;

/// A stream with look-ahead. A read error is reported only once the bytes before it have been
/// consumed.
pub struct Input {
    reader: Box<dyn Read + Send>,
    ahead: Vec<u8>,
    ended: bool,
    failure: Option<io::Error>,
}

impl Input {
    pub fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            Self::unwrapped(io::stdin())
        } else if path.is_dir() {
            refuse!("this is a directory, not a file");
        } else {
            Self::unwrapped(File::open(path)?)
        }
    }

    /// Undoes the compression of `source`, its byte-order mark, and UTF-16 or UTF-32.
    pub fn unwrapped(source: impl Read + Send + 'static) -> Result<Self> {
        let guard = ExpansionGuard::default();
        let mut input = Self::new(guard.count(source));
        for _ in 0..COMPRESSION_LAYERS {
            if let Some(codec) = Codec::recognise(input.peek(8)) {
                input = Self::new(guard.limit(codec.decoder(input)?));
            }
        }
        let head = input.peek(TAR_HEAD_BYTES);
        if let Some(wide) = Wide::recognise(head).filter(|_| !is_tar(head)) {
            input = Self::new(wide.decoder(input));
        }
        while input.peek(3).starts_with(encoding::UTF8_MARK) {
            input.ahead.drain(..3);
        }
        Ok(input)
    }

    pub fn new(reader: impl Read + Send + 'static) -> Self {
        Self {
            reader: Box::new(reader),
            ahead: Vec::new(),
            ended: false,
            failure: None,
        }
    }

    /// At least the next `len` bytes, if there are that many, without consuming them.
    pub fn peek(&mut self, len: usize) -> &[u8] {
        let mut ahead = std::mem::take(&mut self.ahead);
        let missing = len.saturating_sub(ahead.len());
        self.pull(&mut ahead, missing);
        self.ahead = ahead;
        &self.ahead
    }

    /// Reports the failure that looking ahead has run into, if any.
    pub fn check(&mut self) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Replaces `block` with the next run of whole lines, or returns `false` at the end.
    pub fn take_lines(&mut self, block: &mut Vec<u8>) -> Result<bool> {
        block.clear();
        block.append(&mut self.ahead);
        loop {
            self.pull(block, BLOCK_BYTES - block.len() % BLOCK_BYTES);
            if self.ended && self.failure.is_none() {
                return Ok(!block.is_empty());
            }
            // A final CR may be half of a CRLF.
            let settled = block.strip_suffix(b"\r").unwrap_or(block);
            if let Some(last) = memchr::memrchr2(b'\n', b'\r', settled) {
                self.ahead.extend(block.drain(last + 1..));
                return Ok(true);
            }
            self.check()?;
            if block.len() > limits::LINE_BYTES {
                let mebibytes = limits::LINE_BYTES >> 20;
                refuse!("a line is longer than the limit of {mebibytes} MiB");
            }
        }
    }

    /// Pushes `bytes` back, so that they are read next.
    pub fn put_back(&mut self, bytes: &[u8]) {
        self.ahead.splice(..0, bytes.iter().copied());
    }

    fn pull(&mut self, buffer: &mut Vec<u8>, len: usize) {
        if self.ended {
            return;
        }
        buffer.reserve(len);
        let outcome = self.reader.by_ref().take(len as u64).read_to_end(buffer);
        self.ended = !matches!(outcome, Ok(read) if read == len);
        self.failure = outcome.err();
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if !self.ahead.is_empty() {
            let len = self.ahead.as_slice().read(buffer)?;
            self.ahead.drain(..len);
            Ok(len)
        } else if self.ended {
            self.check().map(|()| 0)
        } else {
            self.reader.read(buffer)
        }
    }
}

/// Enough of a file to tell whether it is a tar archive.
const TAR_HEAD_BYTES: usize = 262;

/// Whether a file that starts with `head` is a tar archive.
pub fn is_tar(head: &[u8]) -> bool {
    head.get(256..TAR_HEAD_BYTES) == Some(b"\0ustar")
}

/// Splits `FILE:NAME` into the file and the name of something in it, unless a file is itself called so.
pub fn split_member(path: &Path) -> (&Path, Option<&str>) {
    match path.to_str().and_then(|path| path.rsplit_once(':')) {
        Some((file, name)) if !path.exists() && Path::new(file).is_file() => {
            (Path::new(file), Some(name))
        }
        _ => (path, None),
    }
}
