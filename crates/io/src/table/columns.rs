//! Chooses which of a table's columns form the matrix, and which is the response.

use std::collections::{HashMap, HashSet};

use super::frame::Frame;
use super::names;
use crate::dataset::{Purpose, ReadOptions};
use crate::error::{Error, Result, quoted, refuse};

/// Column indices count from 0, and include the column of row labels.
pub struct Columns {
    /// The columns of the matrix, in its order.
    pub kept: Vec<usize>,
    pub target: Option<usize>,
    /// A name for every column of the table.
    names: Option<Vec<String>>,
    /// The first column that is not the row labels.
    first: usize,
}

impl Columns {
    pub fn choose(
        frame: &Frame,
        options: &ReadOptions,
        purpose: Purpose,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let first = usize::from(frame.labelled);
        let mut columns = Self {
            kept: (first..frame.width).collect(),
            target: None,
            names: frame.names.clone(),
            first,
        };
        if purpose != Purpose::Dataset {
            return Ok(columns);
        }
        let (Some(names), Some(heading)) = (&mut columns.names, frame.heading) else {
            return check_unnamed(frame, options, warnings).map(|()| columns);
        };
        let corner = names[0].to_lowercase();
        if frame.labelled && options.columns.is_none() && !matches!(&*corner, "" | "unnamed: 0") {
            let name = quoted(&names[0]);
            warnings.push(format!(
                "the column {name} was taken for row labels, and left out"
            ));
        }
        for (name, number) in names.iter_mut().zip(1..).skip(first) {
            if name.is_empty() {
                *name = format!("column {number}");
            }
        }
        (columns.select(options, warnings)).map_err(|error| error.at_line(heading.number))?;
        Ok(columns)
    }

    fn select(&mut self, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<()> {
        let names = self.names.as_deref().unwrap_or_default();
        let mut places: HashMap<&str, Vec<usize>> = HashMap::new();
        for &column in &self.kept {
            places.entry(&names[column]).or_default().push(column);
        }
        // A name may match in another letter case, if only one column matches so.
        let wanted: HashSet<_> = options.wanted().collect();
        let mut unclaimed: HashMap<String, Vec<&str>> = HashMap::new();
        for &name in places.keys().filter(|&name| !wanted.contains(name)) {
            unclaimed
                .entry(name.to_ascii_lowercase())
                .or_default()
                .push(name);
        }
        let mut respelt = None;
        let mut look_up = |name: &str| {
            places
                .get(name)
                .or_else(|| match unclaimed.remove(&name.to_ascii_lowercase())?[..] {
                    [other] => {
                        respelt.get_or_insert_with(|| {
                            format!("{} was taken for {}", quoted(other), quoted(name))
                        });
                        places.get(other)
                    }
                    _ => None,
                })
        };
        let mut find = |name: &String| match look_up(name.trim()).map(Vec::as_slice) {
            Some(&[column]) => Ok(column),
            Some(&[first, second, ..]) => refuse!(
                "columns {} and {} are both named {}; give each its own name",
                first + 1,
                second + 1,
                quoted(name)
            ),
            _ => {
                let suggestion = names::suggest(name, &names[self.first..]);
                refuse!("no column is named {}; {suggestion}", quoted(name))
            }
        };
        self.target = options.target.as_ref().map(&mut find).transpose()?;
        let kept = options.columns.as_deref().unwrap_or(&names[self.first..]);
        self.kept = kept.iter().map(find).collect::<Result<_>>()?;
        warnings.extend(respelt.map(|how| format!("letter case was ignored: the column {how}")));
        if options.columns.is_none() {
            self.kept.retain(|&column| Some(column) != self.target);
        }
        if self.kept.is_empty() {
            refuse!("no column is left for the matrix");
        }
        Ok(())
    }

    pub fn have_names(&self) -> bool {
        self.names.is_some()
    }

    pub fn kept_names(&self) -> Option<Vec<String>> {
        let names = self.names.as_ref()?;
        Some(self.kept.iter().map(|&j| names[j].clone()).collect())
    }

    /// Describes the cell at `row` and `column`, for the start of an error message.
    pub fn entry(&self, row: usize, column: usize) -> String {
        let entry = format!("entry ({}, {})", row + 1, column + 1 - self.first);
        match &self.names {
            Some(names) => format!("column {}: {entry}", quoted(&names[column])),
            None => entry,
        }
    }
}

/// The error for asking a table without names for a named column. It mentions a header that was not
/// used.
fn check_unnamed(frame: &Frame, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<()> {
    let count = |text| frame.separator.filled_cells(text).len();
    let misfit = frame.heading.filter(|line| count(line.text) > 1);
    if let Some(line) = misfit {
        let (names, width) = (count(line.text), frame.width);
        let cause = format!("has {names} names, but the first row has {width} cells");
        let cells = frame.separator.split(line.text);
        let is_wanted = |name: String| options.wants(&name);
        if options.target.is_some() || cells.map(names::of).any(is_wanted) {
            return Err(Error::invalid(format!("the header {cause}")).at_line(line.number));
        }
        warnings.push(format!(
            "line {} was taken for a title: it {cause}",
            line.number
        ));
    }
    match &options.target {
        Some(target) => refuse!(
            "--target asks for the column {}, but no header was found; \
             if the first row holds the names, give --header yes",
            quoted(target)
        ),
        None => Ok(()),
    }
}
