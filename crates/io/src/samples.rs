//! How a table of samples becomes a design matrix, and what a model must remember of that.

/// Options for a table with a row for each sample, whose columns may hold text or lack values.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Samples {
    /// Further responses, after [`ReadOptions::target`](crate::ReadOptions::target).
    pub more_targets: Vec<String>,
    /// Columns to leave out (`--ignore`). An item may list several, with commas between them.
    pub ignore: Vec<String>,
    /// Columns that are categories whatever they hold (`--categorical`), listed in the same way.
    pub categorical: Vec<String>,
    /// What to do about empty and NA cells (`--missing`).
    pub missing: Missing,
    /// Whether a response of text may have more than two classes.
    pub multiclass: bool,
    /// The encoding to repeat, for a prediction. The response is then read only if the table has
    /// it, and is NaN where it is missing.
    pub fitted: Option<Encoding>,
}

/// What to do about empty and NA cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// Refuse the table.
    #[default]
    Error,
    /// Leave out each row that has one.
    Drop,
    /// Fill in the column's mean. A row that lacks its response is left out.
    Mean,
}

/// How a table's columns were turned into a matrix and a response.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Encoding {
    /// The table's columns, in the matrix's order. Empty if all were taken as they are.
    pub variables: Vec<Variable>,
    /// The names of the responses.
    pub targets: Vec<String>,
    /// The classes of a response of text, which were read as 0, 1, 2 and so on.
    pub labels: Option<Vec<String>>,
}

/// One column of a table, which gives one column of the matrix or one for each level.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// Its name in the header.
    pub name: String,
    /// The distinct values of a category.
    pub levels: Option<Vec<String>>,
    /// For each of its columns of the matrix, the value that stands in for a missing cell.
    pub means: Option<Vec<f64>>,
}

impl Variable {
    /// The number of columns that it has in the matrix.
    pub fn width(&self) -> usize {
        self.levels.as_ref().map_or(1, Vec::len)
    }

    /// The names of those columns: its own, or `name=level` for each level.
    pub fn column_names(&self) -> Vec<String> {
        let indicator = |level: &String| format!("{}={level}", self.name);
        match &self.levels {
            Some(levels) => levels.iter().map(indicator).collect(),
            None => vec![self.name.clone()],
        }
    }
}

/// The options of a table for which none were given.
pub static DEFAULT: Samples = Samples {
    more_targets: Vec::new(),
    ignore: Vec::new(),
    categorical: Vec::new(),
    missing: Missing::Error,
    multiclass: false,
    fitted: None,
};
