//! The files of `krylith lasso` that hold a value for each column.

use std::collections::HashMap;
use std::path::Path;

use krylith::io::{self, Dataset};

use crate::outcome::Failure;
use crate::reader::Reader;

/// What a file has a value for: the columns of X, or the groups.
pub struct Items<'a> {
    kind: &'static str,
    count: usize,
    names: Option<&'a [String]>,
    /// The table's columns, each with the number of items that it became.
    variables: Vec<(&'a str, usize)>,
}

impl<'a> Items<'a> {
    pub fn columns(dataset: &'a Dataset) -> Self {
        let variables = dataset.encoding.iter().flat_map(|table| &table.variables);
        Self {
            kind: "columns",
            count: dataset.matrix.shape().1,
            names: dataset.names.as_deref(),
            variables: variables.map(|each| (&*each.name, each.width())).collect(),
        }
    }

    pub fn groups(labels: &'a [String]) -> Self {
        Self {
            kind: "groups",
            count: labels.len(),
            names: Some(labels),
            variables: Vec::new(),
        }
    }

    /// A value for each item, from rows of a name and a value, or else in the items' order.
    fn read(&self, reader: &mut Reader, path: &Path) -> Result<Vec<String>, Failure> {
        let rows = io::split_cells(&io::read_text(path)?).unwrap_or_default();
        if let Some(values) = self.by_name(&rows) {
            return values.map_err(|name| {
                Failure::usage(format!("{} has no row for `{name}`", path.display()))
            });
        }
        // A pipe cannot be read a second time.
        let numbers = path
            .is_file()
            .then(|| reader.vectors(Some(&path.into()), None));
        let is_numeric = |row: &Vec<String>| row.iter().all(|cell| cell.parse::<f64>().is_ok());
        let values: Vec<String> = match (numbers, &rows[..]) {
            (Some(Ok(Some(numbers))), _) if numbers.rows.min(numbers.cols) == 1 => {
                let values = numbers.values.iter().map(f64::to_string).collect();
                return self.in_order(values, false, path);
            }
            (Some(Err(failure)), _) if rows.last().is_none_or(is_numeric) => return Err(failure),
            (_, [row]) => row.clone(),
            (_, [_, row]) if row.len() > 2 => row.clone(),
            (_, [.., row]) if row.len() > 2 || row.len() == 2 && is_numeric(row) => {
                let (path, kind) = (path.display(), self.kind);
                let cause = format!("{path} must hold one value for each of the {kind}");
                return Err(Failure::usage(cause));
            }
            _ => rows.iter().filter_map(|row| row.last().cloned()).collect(),
        };
        self.in_order(values, true, path)
    }

    /// `None` if no row names an item. An error is the name of one that has no row.
    fn by_name(&self, rows: &[Vec<String>]) -> Option<Result<Vec<String>, &'a str>> {
        let pairs = rows.iter().filter_map(|row| match &row[..] {
            [.., name, value] => Some((name.as_str(), value.as_str())),
            _ => row.first()?.rsplit_once(' '),
        });
        let pairs: HashMap<_, _> = pairs.map(|(name, value)| (name.trim(), value)).collect();
        let owners = (self.variables.iter()).flat_map(|&(name, n)| std::iter::repeat_n(name, n));
        let owners = owners.chain(std::iter::repeat(""));
        let value = |(name, owner): (&'a String, &str)| {
            let of_owner = pairs.get(owner).filter(|_| !owner.is_empty());
            let value = pairs.get(name.as_str()).or(of_owner);
            value.map(|&value| value.to_owned()).ok_or(name.as_str())
        };
        let values: Vec<_> = self.names?.iter().zip(owners).map(value).collect();
        (rows.len() > 1 && values.iter().any(Result::is_ok)).then(|| values.into_iter().collect())
    }

    /// One value may serve all the indicators of a category.
    fn in_order(
        &self,
        mut values: Vec<String>,
        may_have_header: bool,
        path: &Path,
    ) -> Result<Vec<String>, Failure> {
        let (found, variables) = (values.len(), self.variables.len());
        let fits = |len| len == self.count || len == variables && len > 0;
        if may_have_header && found > 1 && fits(found - 1) {
            if fits(found) {
                return Err(Failure::usage(format!(
                    "{} may or may not start with a header: write each column's name before its value",
                    path.display()
                )));
            }
            values.remove(0);
        }
        if values.len() == self.count {
            return Ok(values);
        } else if fits(values.len()) {
            let pairs = values.into_iter().zip(&self.variables);
            return Ok(pairs.flat_map(|(value, &(_, n))| vec![value; n]).collect());
        }
        let (path, count, kind) = (path.display(), self.count, self.kind);
        Err(Failure::usage(format!(
            "{path} has {found} values, but there are {count} {kind}"
        )))
    }
}

/// The distinct labels in ascending order, and the place of each column's label among them.
pub fn groups(
    reader: &mut Reader,
    path: &Path,
    columns: &Items,
) -> Result<(Vec<String>, Vec<usize>), Failure> {
    let labels = columns.read(reader, path)?;
    if let Some(k) = labels
        .iter()
        .position(|label| ["", "NA"].contains(&label.as_str()))
    {
        let (path, number) = (path.display(), k + 1);
        return Err(Failure::usage(format!(
            "{path}: column {number} has no group"
        )));
    }
    let value = |label: &String| label.parse().unwrap_or(f64::INFINITY);
    let order = |a: &String, b: &String| f64::total_cmp(&value(a), &value(b)).then(a.cmp(b));
    let mut distinct = labels.clone();
    distinct.sort_by(order);
    distinct.dedup();
    let place = |label| distinct.partition_point(|other| order(other, label).is_lt());
    let places = labels.iter().map(place).collect();
    Ok((distinct, places))
}

pub fn penalty_factors(
    reader: &mut Reader,
    path: &Path,
    items: &Items,
) -> Result<Vec<f64>, Failure> {
    let parse = |text: String| {
        let refusal = |_| Failure::usage(format!("{}: `{text}` is not a number", path.display()));
        text.replace(',', ".").parse().map_err(refusal)
    };
    items.read(reader, path)?.into_iter().map(parse).collect()
}
