//! Chooses which of a table's columns form the matrix, and which are responses.

use super::lookup::Lookup;
use super::{names, notes};
use crate::dataset::ReadOptions;
use crate::error::{Result, quoted, refuse};

/// Column indices count from 0, and include the column of row labels.
pub struct Columns {
    /// The columns of the matrix, in its order.
    pub kept: Vec<usize>,
    targets: Vec<usize>,
    /// Those that are read as text even where they hold numbers, in ascending order.
    texts: Vec<usize>,
    /// A name for every column of the table.
    names: Option<Vec<String>>,
    /// The first column that is not the row labels.
    first: usize,
    have_model: bool,
}

impl Columns {
    /// Every column but the row labels.
    pub fn all(width: usize, labelled: bool, names: Option<Vec<String>>) -> Self {
        let first = usize::from(labelled);
        Self {
            kept: (first..width).collect(),
            targets: Vec::new(),
            texts: Vec::new(),
            names,
            first,
            have_model: false,
        }
    }

    /// Narrows the columns to those that the options ask for.
    pub fn choose(&mut self, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<()> {
        if let Some(names) = &mut self.names {
            let is_usual = names[0].is_empty() || names::is_saved_index(&names[0]);
            if self.first == 1 && options.columns.is_none() && !is_usual {
                let name = quoted(&names[0]);
                let remedy = match options.is_for_samples() {
                    true => "; --ignore says so, and --categorical fits each of its values",
                    false => "",
                };
                warnings.push(format!(
                    "the column {name} was taken for row labels, and left out{remedy}"
                ));
            }
            for (name, number) in names.iter_mut().zip(1..).skip(self.first) {
                if name.is_empty() {
                    *name = format!("column {number}");
                }
            }
            self.select(options, warnings)?;
        }
        if let Some(fitted) = &options.sample_options().fitted {
            let (expected, found) = (fitted.variables.len(), self.kept.len());
            if expected > 0 && expected != found {
                refuse!("expected {expected} columns to match the model, found {found}");
            }
            let variables = self.kept.iter().zip(&fitted.variables);
            let categories = variables.filter(|(_, variable)| variable.levels.is_some());
            self.texts.extend(categories.map(|(&column, _)| column));
            self.texts
                .extend(self.targets.iter().filter(|_| fitted.labels.is_some()));
            self.have_model = true;
        }
        self.texts.sort_unstable();
        Ok(())
    }

    fn select(&mut self, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<()> {
        let (names, samples) = (
            self.names.as_deref().unwrap_or_default(),
            options.sample_options(),
        );
        let mut lookup = Lookup::new(names, self.first, options);
        self.targets = lookup.each(options.targets())?;
        if let (Some(fitted), []) = (&samples.fitted, &self.targets[..]) {
            self.targets = lookup.each(&fitted.targets).unwrap_or_default();
        }
        self.texts = lookup.listed(&samples.categorical)?;
        let ignored = lookup.listed(&samples.ignore)?;
        self.kept
            .retain(|j| !self.targets.contains(j) && !ignored.contains(j));
        if options.columns.is_none() && options.is_for_samples() {
            let is_index =
                |j: &mut usize| names::is_saved_index(&names[*j]) && !self.texts.contains(j);
            let indices: Vec<_> = self.kept.extract_if(.., is_index).collect();
            warnings.extend((!indices.is_empty()).then(|| {
                let list = notes::list(indices.iter().map(|&j| quoted(&names[j])));
                format!("a saved row index was left out: {list}")
            }));
        }
        self.kept = match &options.columns {
            Some(wanted) => lookup.each(wanted)?,
            // This refuses two columns of one name.
            None => lookup.each(self.kept.iter().map(|&j| &names[j]))?,
        };
        warnings.extend(lookup.into_warning());
        if self.kept.is_empty() {
            refuse!("no column is left for the matrix");
        }
        Ok(())
    }

    /// The columns of the matrix, and then the responses.
    pub fn chosen(&self) -> impl Iterator<Item = usize> {
        self.kept.iter().chain(&self.targets).copied()
    }

    pub fn is_target(&self, column: usize) -> bool {
        self.targets.contains(&column)
    }

    pub fn needs_text(&self, column: usize) -> bool {
        self.texts.binary_search(&column).is_ok()
    }

    /// Whether they are read for a prediction.
    pub fn have_model(&self) -> bool {
        self.have_model
    }

    /// Its name in the header, or else its number.
    pub fn name(&self, column: usize) -> String {
        match &self.names {
            Some(names) => names[column].clone(),
            None => format!("column {}", column + 1 - self.first),
        }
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
