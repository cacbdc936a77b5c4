//! Tar archives, streamed. One thread unpacks while the others parse.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread;

use super::selection::Selection;
use crate::contents::Contents;
use crate::error::{Error, Result};
use crate::input::Input;

const CHUNK_BYTES: u64 = 256 << 10;
const CHUNKS_AHEAD: usize = 16;

pub fn read(
    input: Input,
    mut selection: Selection,
    warnings: &mut Vec<String>,
) -> Result<Contents> {
    let (sender, members) = mpsc::sync_channel(0);
    let unpacker = thread::Builder::new().spawn(move || unpack(input, &sender));
    let unpacker = unpacker.map_err(|error| Error::from(error).blame_system())?;
    for member in members {
        selection.offer(&member.name.clone(), || Input::unwrapped(member));
    }
    let outcome = (unpacker.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic));
    // If the archive is damaged, that is the error to report, rather than a member's parse error.
    outcome.map_err(|error| Error::from(error).context("cannot unpack the tar archive"))?;
    selection.finish(warnings)
}

fn unpack(input: Input, members: &SyncSender<Member>) -> io::Result<()> {
    let mut archive = tar::Archive::new(input);
    for entry in archive.entries()? {
        let mut entry = entry?;
        if !entry.header().entry_type().is_file() {
            continue;
        }
        let (sender, chunks) = mpsc::sync_channel(CHUNKS_AHEAD);
        let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let current = Cursor::default();
        members
            .send(Member {
                name,
                chunks,
                current,
            })
            .ok();
        let mut remaining = entry.size();
        while remaining > 0 {
            let mut chunk = vec![0; remaining.min(CHUNK_BYTES) as usize];
            entry
                .read_exact(&mut chunk)
                .map_err(|error| match error.kind() {
                    io::ErrorKind::UnexpectedEof => io::Error::other("it is cut short"),
                    _ => error,
                })?;
            remaining -= chunk.len() as u64;
            // The receiver is dropped if the member is not wanted, which ends the sending.
            sender.send(chunk).ok();
        }
    }
    // The checksum of any compression comes after the archive's end.
    io::copy(&mut archive.into_inner(), &mut io::sink()).map(drop)
}

struct Member {
    name: String,
    chunks: Receiver<Vec<u8>>,
    current: Cursor<Vec<u8>>,
}

impl Read for Member {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            self.current = Cursor::new(self.chunks.recv().unwrap_or_default());
        }
        self.current.read(buffer)
    }
}
