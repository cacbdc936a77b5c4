//! MATLAB's `.mat` files of versions 5 to 7, which share one format. Version 7 compresses each
//! variable.

mod element;
mod variable;
pub mod write;

use crate::contents::{Contents, Request};
use crate::dataset::Purpose;
use crate::error::{Result, quoted, refuse};
use crate::input::Input;
use element::{ARRAY, Element};
use variable::Variable;

/// Text, an offset, the version, and two letters that show the byte order.
const HEADER_BYTES: usize = 128;

/// The usual names of a matrix, and of what goes with it, in order of preference.
const MATRICES: [&str; 2] = ["A", "X"];
const VECTORS: [&str; 4] = ["b", "B", "y", "Y"];

/// How many variables a message lists.
const LISTED: usize = 8;

pub fn recognise(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 5.0 MAT-file") || head.starts_with(b"MATLAB 7.") && head.contains(&0)
}

pub fn read(mut input: Input, request: Request, warnings: &mut Vec<String>) -> Result<Contents> {
    let header = element::read_bytes(&mut input, HEADER_BYTES as u64)?;
    let big_endian = match &header[HEADER_BYTES - 4..] {
        b"\0\x01IM" => false,
        b"\x01\0MI" => true,
        b"\0\x02IM" | b"\x02\0MI" => refuse!(
            "this is a .mat file of version 7.3, which is HDF5 and cannot be read; \
             load it in MATLAB, and save it again with `save('A.mat', 'A', '-v7')`"
        ),
        _ => refuse!("the .mat file's header is damaged, or of an unknown version"),
    };
    let mut arrays = Vec::new();
    while !input.peek(1).is_empty() {
        arrays.push(element::read_variable(&mut input, big_endian)?);
    }
    input.check()?;
    let mut all = Vec::new();
    for bytes in &arrays {
        let kind = ARRAY;
        Variable::collect(
            Element {
                kind,
                bytes,
                big_endian,
            },
            &[],
            &mut all,
        )?;
    }

    let chosen = choose(&all, request)?;
    let contents = Contents::from(chosen.decode()?);
    if matches!(request.purpose, Purpose::Vectors(_)) {
        return Ok(contents);
    }
    let is_asked_for = |other: &Variable| request.member.is_none_or(|name| is_within(other, name));
    let vectors: Vec<_> = (all.iter())
        .filter(|other| other.name != chosen.name && is_asked_for(other))
        .filter(|other| structure(other) == structure(chosen) && has_length(other, chosen.shape.0))
        .collect();
    match (named(&vectors, &VECTORS), vectors.first()) {
        (Some(b), _) => contents.with_right_hand_sides(b.decode(), request, warnings),
        (None, Some(first)) if structure(chosen) != "Problem" => {
            warnings.push(format!(
                "only {} was read; for a right-hand side or response from the same file, \
                 give its name again with a variable added, as in `:{}`",
                quoted(&chosen.name),
                first.name.escape_debug()
            ));
            Ok(contents)
        }
        (None, _) => Ok(contents),
    }
}

/// The variable that is asked for, or that has a usual name, or that alone has a suitable shape.
fn choose<'v, 'a>(all: &'v [Variable<'a>], request: Request) -> Result<&'v Variable<'a>> {
    let keep = |test: &dyn Fn(&Variable) -> bool| -> Vec<_> {
        let is_asked_for =
            |each: &Variable| request.member.is_none_or(|name| is_within(each, name));
        all.iter()
            .filter(|each| is_asked_for(each) && test(each))
            .collect()
    };
    let only = |test: &dyn Fn(&Variable) -> bool| match keep(test)[..] {
        [only] => Some(only),
        _ => None,
    };
    let is_matrix = |each: &Variable| each.shape.0 > 1 && each.shape.1 > 1;
    let chosen = only(&|_| true).or_else(|| match request.purpose.demanded_rows() {
        Some(rows) => {
            let fits = |each: &Variable| has_length(each, rows as u64);
            let is_beside_matrix =
                |each: &&Variable| structure(each) != "Problem" || leaf(each) == "b";
            named(&keep(&fits), &VECTORS).or_else(|| {
                only(&|each| fits(each) && each.shape.0 != each.shape.1).filter(is_beside_matrix)
            })
        }
        None => named(&keep(&|each| each.shape != (1, 1)), &MATRICES)
            .or_else(|| only(&is_matrix))
            .or_else(|| only(&|each| is_matrix(each) && each.is_sparse()))
            .or_else(|| only(&|each| each.shape != (1, 1))),
    });
    match (chosen, request.member) {
        (Some(chosen), _) => Ok(chosen),
        _ if all.is_empty() => refuse!("the file holds no numeric matrix or vector"),
        (None, Some(name)) => refuse!("{} is none of the matrices {}", quoted(name), list(all)),
        (None, None) => refuse!(
            "the file holds {}; add `:NAME` to the file's name to choose one",
            list(all)
        ),
    }
}

/// The one variable with the first of `names` that any has.
fn named<'v, 'a>(variables: &[&'v Variable<'a>], names: &[&str]) -> Option<&'v Variable<'a>> {
    let with_name = |&name| variables.iter().filter(move |each| leaf(each) == name);
    let mut found = names
        .iter()
        .map(with_name)
        .find(|found| found.clone().count() > 0)?;
    found.next().copied().filter(|_| found.next().is_none())
}

fn has_length(variable: &Variable, rows: u64) -> bool {
    variable.shape.0 == rows || variable.shape == (1, rows)
}

fn is_within(variable: &Variable, name: &str) -> bool {
    variable.name == name || structure(variable) == name
}

fn structure<'v>(variable: &'v Variable) -> &'v str {
    variable
        .name
        .rsplit_once('.')
        .map_or("", |(structure, _)| structure)
}

fn leaf<'v>(variable: &'v Variable) -> &'v str {
    variable.name.rsplit('.').next().unwrap_or_default()
}

fn list(variables: &[Variable]) -> String {
    let describe = |each: &Variable| {
        format!(
            "{} ({} x {})",
            quoted(&each.name),
            each.shape.0,
            each.shape.1
        )
    };
    let mut listed: Vec<_> = variables.iter().take(LISTED).map(describe).collect();
    listed.extend((variables.len() > LISTED).then(|| "...".into()));
    listed.join(", ")
}
