//! UTF-16, UTF-32 and legacy code pages.

use std::borrow::Cow;
use std::io::{self, Cursor, Read};

pub const UTF8_MARK: &[u8] = "\u{feff}".as_bytes();

/// What Windows-1252 has from 0x80 to 0x9f, where Latin-1 has control codes.
const WINDOWS_1252: &str = "€\u{81}‚ƒ„…†‡ˆ‰Š‹Œ\u{8d}Ž\u{8f}\u{90}‘’“”•–—˜™š›œ\u{9d}žŸ";

/// Decodes `bytes` as UTF-8, or else as Windows-1252. If the true code page is another, numbers are
/// still right, and distinct names stay distinct.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    let legacy = |&byte: &u8| match byte {
        0x80..0xa0 => (WINDOWS_1252.chars().nth((byte - 0x80).into())).unwrap_or_default(),
        _ => char::from(byte),
    };
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(legacy).collect(), Cow::Borrowed)
}

/// UTF-16 or UTF-32.
#[derive(Clone, Copy)]
pub struct Wide {
    unit_bytes: usize,
    big_endian: bool,
}

impl Wide {
    /// Recognises the encoding by its byte-order mark, or else by the zero bytes that pad ASCII
    /// characters.
    pub fn recognise(head: &[u8]) -> Option<Self> {
        let (unit_bytes, big_endian) = match head {
            [0xff, 0xfe, 0, 0, ..] | [b'\t'..=b'~', 0, 0, 0, ..] => (4, false),
            [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, b'\t'..=b'~', ..] => (4, true),
            [0xff, 0xfe, ..] | [b'\t'..=b'~', 0, 1..=0xff, 0, ..] => (2, false),
            [0xfe, 0xff, ..] | [0, b'\t'..=b'~', 0, 1..=0xff, ..] => (2, true),
            _ => return None,
        };
        Some(Self {
            unit_bytes,
            big_endian,
        })
    }

    /// Reads `source` as UTF-8.
    pub fn decoder(self, source: impl Read + Send) -> impl Read + Send {
        Decoder {
            encoding: self,
            source,
            utf8: Cursor::default(),
        }
    }

    /// Surrogate pairs become a replacement character, as they are never part of a number.
    fn character(self, unit: &[u8]) -> char {
        let shift_in = |code: u32, &byte: &u8| code << 8 | u32::from(byte);
        let code = if self.big_endian {
            unit.iter().fold(0, shift_in)
        } else {
            unit.iter().rfold(0, shift_in)
        };
        char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)
    }
}

struct Decoder<R> {
    encoding: Wide,
    source: R,
    utf8: Cursor<String>,
}

impl<R: Read> Read for Decoder<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.utf8.position() == self.utf8.get_ref().len() as u64 {
            let mut wide = Vec::new();
            self.source.by_ref().take(64 << 10).read_to_end(&mut wide)?;
            let units = wide.chunks(self.encoding.unit_bytes);
            self.utf8 = Cursor::new(units.map(|unit| self.encoding.character(unit)).collect());
        }
        self.utf8.read(buffer)
    }
}
