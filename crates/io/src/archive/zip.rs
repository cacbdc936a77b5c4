//! Zip files: SciPy's `.npz`, a workbook, or an archive of other formats.

use std::io::Cursor;

use super::selection::Selection;
use crate::contents::{Contents, Request};
use crate::error::{Result, refuse};
use crate::input::Input;
use crate::numpy::npz;
use crate::table;
use crate::zip_file::Zip;

pub fn read(input: Input, request: Request, warnings: &mut Vec<String>) -> Result<Contents> {
    let mut zip = Zip::open(input)?;
    if npz::is_sparse(&zip) {
        return npz::read(&mut zip).map(Contents::from);
    } else if table::is_workbook(&zip) {
        let mut options = request.options.clone();
        options.sheet = request.member.map(String::from).or(options.sheet);
        return table::read_workbook(zip, options, request.purpose, warnings).map(Contents::Real);
    } else if zip.has("[Content_Types].xml") || zip.has("mimetype") {
        refuse!("this is a spreadsheet or other office document; save the data as .xlsx or CSV");
    }
    let mut selection = Selection::new(request);
    for name in zip.names()? {
        selection.offer(&name, || {
            Input::unwrapped(Cursor::new(zip.bytes_of(&name)?))
        });
    }
    selection.finish(warnings)
}
