//! Zip files: SciPy's `.npz`, or an archive of other formats.

use std::io::Cursor;

use super::selection::Selection;
use crate::contents::Contents;
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::numpy::npz;
use crate::zip_file::Zip;

pub fn read(
    input: Input,
    mut selection: Selection,
    warnings: &mut Vec<String>,
) -> Result<Contents> {
    let mut zip = Zip::open(input)?;
    if npz::is_sparse(&zip) {
        return npz::read(&mut zip).map(Contents::from);
    } else if zip.has("[Content_Types].xml") || zip.has("mimetype") {
        refuse!("this is a spreadsheet or other office document; save the data as CSV");
    }
    for name in zip.names()? {
        selection.offer(&name, || {
            Input::unwrapped(Cursor::new(zip.bytes_of(&name)?))
        });
    }
    selection.finish(warnings)
}
