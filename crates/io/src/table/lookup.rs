//! Finding a table's columns by name.

use std::collections::{HashMap, HashSet};

use super::names;
use crate::dataset::ReadOptions;
use crate::error::{Result, quoted, refuse};

pub struct Lookup<'a> {
    names: &'a [String],
    places: HashMap<&'a str, Vec<usize>>,
    /// The names that nobody asks for as they are spelt, by their lower case.
    unclaimed: HashMap<String, Vec<&'a str>>,
    /// The first name that matched only in another letter case, and what it was taken for.
    respelt: Option<(&'a str, String)>,
}

impl<'a> Lookup<'a> {
    /// Searches the `names` from `first` on.
    pub fn new(names: &'a [String], first: usize, options: &ReadOptions) -> Self {
        let mut places: HashMap<&str, Vec<usize>> = HashMap::new();
        for (column, name) in names.iter().enumerate().skip(first) {
            places.entry(name).or_default().push(column);
        }
        let wanted: HashSet<_> = options.wanted().collect();
        let mut unclaimed: HashMap<String, Vec<&str>> = HashMap::new();
        for &name in places.keys().filter(|&name| !wanted.contains(name)) {
            unclaimed
                .entry(name.to_ascii_lowercase())
                .or_default()
                .push(name);
        }
        Self {
            names: &names[first..],
            places,
            unclaimed,
            respelt: None,
        }
    }

    /// The one column of each name.
    pub fn each<'n>(&mut self, names: impl IntoIterator<Item = &'n String>) -> Result<Vec<usize>> {
        let only = |name: &String| match *self.all(name)? {
            [first, second, ..] => refuse!(
                "columns {} and {} are both named {}; give each its own name",
                first + 1,
                second + 1,
                quoted(name)
            ),
            ref columns => Ok(columns[0]),
        };
        names.into_iter().map(only).collect()
    }

    /// Every column that the `lists` name. A list is split at commas, unless it is itself a name.
    pub fn listed(&mut self, lists: &[String]) -> Result<Vec<usize>> {
        let mut columns = Vec::new();
        for list in lists {
            let is_name = self.places.contains_key(list.trim());
            for name in list.split(|c| c == ',' && !is_name) {
                columns.extend(self.all(name)?);
            }
        }
        Ok(columns)
    }

    /// A name may match in another letter case, if only one column matches so.
    fn all(&mut self, wanted: &str) -> Result<&[usize]> {
        let mut name = wanted.trim();
        if !self.places.contains_key(name)
            && let Some(&[other]) = self.unclaimed.remove(&name.to_ascii_lowercase()).as_deref()
        {
            self.respelt.get_or_insert((other, name.to_owned()));
            name = other;
        }
        match self.places.get(name) {
            Some(columns) => Ok(columns),
            None => {
                let suggestion = names::suggest(wanted, self.names);
                refuse!("no column is named {}; {suggestion}", quoted(wanted))
            }
        }
    }

    pub fn into_warning(self) -> Option<String> {
        let (found, wanted) = self.respelt?;
        let (found, wanted) = (quoted(found), quoted(&wanted));
        Some(format!(
            "letter case was ignored: the column {found} was taken for {wanted}"
        ))
    }
}
