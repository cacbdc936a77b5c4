//! A target column: numbers, or the names of classes.

use std::collections::HashSet;

use super::grid::{Column, DecimalMarks, Texts};
use super::notes::{self, Notes};
use super::variables::{self, is_missing_level};
use crate::error::{Result, quoted};
use crate::samples::Samples;

/// Turns the column's texts into numbers, or into places among the classes that it returns.
pub fn interpret(
    column: &mut Column,
    samples: &Samples,
    marks: DecimalMarks,
    notes: &mut Notes,
) -> Result<Option<Vec<String>>> {
    let Some(mut texts) = column.texts.take() else {
        return Ok(None);
    };
    texts.is_declared = false;
    let Texts { distinct, .. } = &texts;
    if let Some(fitted) = &samples.fitted {
        if let Some(labels) = &fitted.labels {
            let unseen = variables::match_levels(column, distinct, labels);
            if !unseen.is_empty() {
                let heading = "classes that the model has not seen count as wrongly predicted";
                notes.add(heading, variables::with_values(column, &unseen));
            }
            return Ok(Some(labels.clone()));
        } else if variables::read_flags(column, distinct) {
            return Ok(None);
        }
    }
    let has_number = |text: &String| text.contains(char::is_numeric);
    let is_blank = distinct.iter().all(|text| variables::is_missing(text));
    if (is_blank || distinct.iter().any(has_number))
        && variables::read_numbers(column, &texts, marks, notes)?
    {
        return Ok(None);
    }
    if !samples.multiclass
        && let Some((place, cause)) = variables::why_not_text(distinct, false)
    {
        return Err(column.fault_of_text(place, &cause));
    }
    let classes = classes_of(column, distinct, samples.multiclass, notes)?;
    // A class is spelt as it first appears, and other letter cases count as the same.
    let keys: Vec<_> = classes.iter().map(|class| class.to_lowercase()).collect();
    let lowered: Vec<_> = distinct.iter().map(|text| text.to_lowercase()).collect();
    variables::match_levels(column, &lowered, &keys);
    if let [zero, one] = &classes[..] {
        let how = format!("{} was read as 1 and {} as 0", quoted(one), quoted(zero));
        notes.add("in the response", how);
    }
    Ok(Some(classes))
}

/// The distinct classes, in ascending order.
fn classes_of(
    column: &Column,
    distinct: &[String],
    multiclass: bool,
    notes: &mut Notes,
) -> Result<Vec<String>> {
    let (mut seen, mut classes, mut merged) = (HashSet::new(), Vec::new(), Vec::new());
    for (place, text) in distinct.iter().enumerate() {
        if is_missing_level(text) {
            continue;
        } else if !seen.insert(text.to_lowercase()) {
            merged.push(text.clone());
            continue;
        } else if classes.len() == 2 && !multiclass {
            let others = notes::list(classes.iter().map(|class: &String| quoted(class)));
            let rest = format!(
                " is {}, a third class beside {others}; \
                 only `lasso --loss multinomial` fits more than two",
                quoted(text)
            );
            return Err(column.fault_of_text(place, &rest));
        }
        classes.push(text.clone());
    }
    if let [only] = &classes[..] {
        let only = quoted(only);
        let rest = format!(" is {only}, as is every other; two classes are needed");
        return Err(column.fault(0, &rest));
    } else if !variables::are_few(classes.len(), column.values.len()) {
        let count = classes.len();
        let rest = format!(" is one of {count} different texts, too many to be classes");
        return Err(column.fault(0, &rest));
    } else if !merged.is_empty() {
        let heading = "letter case was ignored in the classes";
        notes.add(heading, variables::with_values(column, &merged));
    }
    variables::sort(&mut classes);
    Ok(classes)
}
