//! LIBSVM and SVMlight: a line for each row, with a label and then `index:value` pairs.

mod block;

use rayon::prelude::*;

use crate::dataset::{Dataset, ReadOptions};
use crate::error::{Error, Result};
use crate::input::Input;
use crate::matrix::SparseMatrix;
use crate::text::{self, number};
use crate::{limits, memory, pipeline};
use block::{Block, Rows};

/// Whether the first line that holds more than a label continues with an `index:value` pair.
pub fn recognise(lines: &[&str]) -> bool {
    let is_label = |word: &str| word.split(',').all(|part| number::real(part).is_some());
    let is_pair = |word: &str| {
        let index = word.split_once(':').map(|(index, _)| index);
        word.matches(':').count() == 1
            && index.is_some_and(|i| i.eq_ignore_ascii_case("qid") || number::real(i).is_some())
    };
    let is_bare = |line: &&&str| block::fields(line).nth(1).is_none() && !line.contains(':');
    let Some(line) = lines.iter().find(|line| !is_bare(line)) else {
        return false;
    };
    let words: Vec<_> = block::fields(line).take(3).collect();
    match words[..] {
        [label, pair, ..] if is_label(label) => is_pair(pair),
        // A time of day such as 12:30 looks like a pair, but may be a table's row label.
        _ => text::words(line)
            .take(2)
            .all(|word| is_pair(word) && word.split(':').all(|part| number::real(part).is_some())),
    }
}

pub fn read(input: Input, options: &ReadOptions, warnings: &mut Vec<String>) -> Result<Dataset> {
    let mut body = Body {
        input,
        rows: Rows::default(),
        offsets: vec![0],
        labelled: None,
        lines: 0,
        bytes: 0,
        interruption: None,
    };
    let lowest = options.index_base.unwrap_or(0);
    pipeline::run(&mut body, |block| block.parse(lowest))?;
    if let Some(error) = body.interruption {
        return Err(error.at_line(body.lines + 1));
    }
    let (mut rows, mut offsets) = (body.rows, body.offsets);

    let base = (options.index_base)
        .unwrap_or_else(|| u32::from(!rows.indices.par_iter().any(|&index| index == 0)));
    rows.indices.par_iter_mut().for_each(|index| *index -= base);
    let reach = rows.indices.par_iter().max().map_or(0, |&j| j as usize + 1);
    let shape = (offsets.len() - 1, options.cols.unwrap_or(reach));
    limits::check_shape(shape.0 as u64, shape.1 as u64)?;
    if options.cols.is_none() {
        let entries = shape.0 + rows.values.len();
        limits::check_entries(shape.0 as u64, shape.1 as u64, entries as u64)?;
    } else if reach > shape.1 {
        let dropped = drop_columns(&mut rows, &mut offsets, shape.1);
        warnings.push(format!(
            "entries past the model's {} columns were dropped: {dropped} in all",
            shape.1
        ));
    }
    rows.indices.shrink_to_fit();
    rows.values.shrink_to_fit();
    Ok(Dataset {
        response: (body.labelled == Some(true)).then_some(rows.labels),
        index_base: Some(base),
        ..Dataset::of(SparseMatrix::new(shape, offsets, rows.indices, rows.values))
    })
}

/// Keeps the first `cols` columns, and returns the number of entries that were dropped.
fn drop_columns(rows: &mut Rows, offsets: &mut [usize], cols: usize) -> usize {
    let (mut start, mut len) = (0, 0);
    for end in &mut offsets[1..] {
        let kept = rows.indices[start..*end].partition_point(|&j| (j as usize) < cols);
        rows.indices.copy_within(start..start + kept, len);
        rows.values.copy_within(start..start + kept, len);
        len += kept;
        start = std::mem::replace(end, len);
    }
    rows.indices.truncate(len);
    rows.values.truncate(len);
    start - len
}

struct Body {
    input: Input,
    rows: Rows,
    offsets: Vec<usize>,
    /// Whether the rows have labels, once there is a row.
    labelled: Option<bool>,
    /// The lines and bytes that have been kept so far.
    lines: usize,
    bytes: u64,
    /// Why the input ended early.
    interruption: Option<Error>,
}

impl pipeline::Endpoints for Body {
    type Job = Block;

    fn fill(&mut self, block: &mut Block) -> Result<bool> {
        let taken = self.input.take_lines(&mut block.text);
        Ok(taken.map_err(|error| self.interruption = Some(error)) == Ok(true))
    }

    fn drain(&mut self, block: &mut Block) -> Result<()> {
        if let (Some(with), Some(without)) = (block.first_labelled, block.first_unlabelled) {
            self.labelled.get_or_insert(with < without);
        }
        let labelled = block.first_labelled.map(|_| true);
        self.labelled = (self.labelled.or(labelled)).or(block.first_unlabelled.map(|_| false));
        let odd_one = match self.labelled {
            Some(true) => block.first_unlabelled,
            _ => block.first_labelled,
        };
        if let Some(line) = odd_one {
            let error = Error::invalid("some rows start with a label and others do not");
            return Err(error.at_line(self.lines + line));
        }
        if let Some(fault) = block.fault.take() {
            return Err(fault.at_line(self.lines + block.lines + 1));
        }
        let before = self.rows.values.len();
        block.ends.iter_mut().for_each(|end| *end += before);
        memory::extend(&mut self.offsets, &block.ends)?;
        memory::extend(&mut self.rows.labels, &block.rows.labels)?;
        memory::extend(&mut self.rows.indices, &block.rows.indices)?;
        memory::extend(&mut self.rows.values, &block.rows.values)?;
        self.lines += block.lines;
        self.bytes += block.text.len() as u64;
        limits::check_shape(self.offsets.len() as u64 - 1, 0)?;
        limits::check_padding(self.bytes, self.offsets.len() - 1 + self.rows.values.len())
    }
}
