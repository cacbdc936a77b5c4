//! The members of a zip file, which is held whole because its directory comes last.

use std::io::{Cursor, Read};

use zip::ZipArchive;
use zip::result::ZipError;

use crate::error::{Error, Result, quoted, refuse};

pub struct Zip(ZipArchive<Cursor<Vec<u8>>>);

impl Zip {
    pub fn open(mut input: impl Read) -> Result<Self> {
        let mut bytes = Vec::new();
        input.read_to_end(&mut bytes)?;
        ZipArchive::new(Cursor::new(bytes))
            .map(Self)
            .map_err(damage)
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0.into_inner().into_inner()
    }

    pub fn names(&self) -> Result<Vec<String>> {
        let names = self.0.file_names();
        names
            .map(|name| Ok(name.map_err(damage)?.into_owned()))
            .collect()
    }

    pub fn bytes_of(&mut self, name: &str) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.0
            .by_name(name)
            .map_err(damage)?
            .read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    pub fn has(&self, name: &str) -> bool {
        self.0.index_for_name(name).is_some()
    }

    /// Runs `parse` on a member, and puts the member's name on its error.
    pub fn read<T>(
        &mut self,
        name: &str,
        parse: impl FnOnce(&mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        if !self.has(name) {
            refuse!("the archive has no {}", quoted(name));
        }
        let member = self.0.by_name(name).map_err(damage);
        (member.and_then(|mut member| parse(&mut member)))
            .map_err(|error| error.context(quoted(name)))
    }
}

fn damage(error: ZipError) -> Error {
    Error::invalid(format!(
        "the zip data is cut short, damaged or of an unknown kind ({error})"
    ))
}
