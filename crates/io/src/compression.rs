//! gzip, bzip2, xz and zstd.

use std::io::{self, BufReader, ErrorKind, Read, Write};

use crate::limits::WINDOW_BYTES_LOG2;

#[derive(Clone, Copy)]
pub enum Codec {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Codec {
    /// The codec whose magic number `head` starts with.
    pub fn recognise(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', 0x31 | 0x17, ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    pub fn from_extension(extension: &str) -> Option<Self> {
        match extension {
            "gz" => Some(Self::Gzip),
            "bz2" => Some(Self::Bzip2),
            "xz" => Some(Self::Xz),
            "zst" | "zstd" => Some(Self::Zstd),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Xz => "xz",
            Self::Zstd => "zstd",
        }
    }

    /// Decompresses every member of `source`.
    pub fn decoder(self, source: impl Read + Send + 'static) -> io::Result<Decoder> {
        let source = BufReader::with_capacity(64 << 10, source);
        let stream: Box<dyn Read + Send> = match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(source)),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(source)),
            Self::Xz => {
                let window_kib = 1 << (WINDOW_BYTES_LOG2 - 10);
                Box::new(lzma_rust2::XzReader::new_mem_limit(
                    source, true, window_kib,
                ))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(source)?;
                decoder.window_log_max(WINDOW_BYTES_LOG2)?;
                Box::new(decoder)
            }
        };
        Ok(Decoder {
            codec: self,
            stream,
        })
    }

    /// One self-contained member. All four formats allow members to be concatenated, so the blocks
    /// of a file are compressed in parallel.
    pub fn compress(self, data: &[u8]) -> io::Result<Vec<u8>> {
        match self {
            Self::Gzip => {
                let mut encoder =
                    flate2::write::GzEncoder::new(vec![], flate2::Compression::new(4));
                encoder.write_all(data)?;
                encoder.finish()
            }
            Self::Bzip2 => {
                let mut encoder = bzip2::write::BzEncoder::new(vec![], bzip2::Compression::best());
                encoder.write_all(data)?;
                encoder.finish()
            }
            Self::Xz => {
                let options = lzma_rust2::XzOptions::with_preset(1);
                let mut encoder = lzma_rust2::XzWriter::new(vec![], options)?;
                encoder.write_all(data)?;
                encoder.finish()
            }
            Self::Zstd => {
                let mut encoder = zstd::bulk::Compressor::new(zstd::DEFAULT_COMPRESSION_LEVEL)?;
                encoder.include_checksum(true)?;
                encoder.compress(data)
            }
        }
    }
}

/// A decompressing reader whose errors name the codec.
pub struct Decoder {
    codec: Codec,
    stream: Box<dyn Read + Send>,
}

impl Read for Decoder {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.read(buffer).map_err(|error| {
            let name = self.codec.name();
            match error.kind() {
                _ if error.raw_os_error().is_some() => error,
                ErrorKind::UnexpectedEof => {
                    io::Error::other(format!("the {name} data is cut short"))
                }
                _ => io::Error::other(format!("the {name} data is damaged ({error})")),
            }
        })
    }
}
