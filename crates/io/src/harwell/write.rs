//! Writing the assembled types.

use std::io::Write;

use crate::error::Result;
use crate::matrix::Sparse;
use crate::output::Output;
use crate::scalar::Scalar;
use crate::symmetry::Symmetry;

const LINE_WIDTH: usize = 80;

/// Room for a space, a sign, 17 digits with their point, and an exponent of three digits.
const VALUE_WIDTH: usize = 25;

/// Writes one triangle if that loses nothing, unless the extension, such as `rua`, promises both.
pub fn assembled<T: Scalar>(
    output: &mut Output,
    matrix: &Sparse<T>,
    extension: &str,
) -> Result<()> {
    let (symmetry, entries) = match extension.as_bytes() {
        [_, b'u' | b'r', b'a'] => (Symmetry::General, matrix.nnz()),
        _ => Symmetry::of(matrix),
    };
    let (rows, cols) = matrix.shape();
    let mut pointers = vec![1];
    let (mut indices, mut values) = (Vec::with_capacity(entries), Vec::with_capacity(entries));
    for (j, column) in matrix.to_csc().outer_iterator().enumerate() {
        let kept = (column.iter()).filter(|&(i, _)| symmetry == Symmetry::General || i >= j);
        for (i, &value) in kept {
            indices.push(i + 1);
            values.push(value);
        }
        pointers.push(indices.len() + 1);
    }
    let floats: &[f64] = bytemuck::cast_slice(&values);
    let width_of = |largest: usize| largest.to_string().len() + 1;
    let sections = [
        Section {
            len: pointers.len(),
            width: width_of(entries + 1),
        },
        Section {
            len: indices.len(),
            width: width_of(rows),
        },
        Section {
            len: floats.len(),
            width: VALUE_WIDTH,
        },
    ];

    let mut counts = sections.map(Section::lines).to_vec();
    counts.insert(0, counts.iter().sum());
    // Rutherford-Boeing has no count for right-hand sides.
    counts.extend((extension != "rb").then_some(0));
    let counts: String = counts.iter().map(|count| format!("{count:14}")).collect();
    let field = if T::PARTS == 2 { 'C' } else { 'R' };
    let structure = match symmetry {
        Symmetry::General if rows != cols => 'R',
        Symmetry::General => 'U',
        Symmetry::Symmetric => 'S',
        Symmetry::Skew => 'Z',
        Symmetry::Hermitian => 'H',
    };
    let [pointer_format, index_format, value_format] =
        [(0, "I", ""), (1, "I", ""), (2, "E", ".16")].map(|(k, letter, decimals)| {
            format!(
                "({}{letter}{}{decimals})",
                sections[k].per_line(),
                sections[k].width
            )
        });
    let header = format!(
        "{:72}{:8}\n{counts}\n{field}{structure}A{:11}{rows:14}{cols:14}{entries:14}{:14}\n\
         {pointer_format:16}{index_format:16}{value_format:20}\n",
        "Written by Krylith", "KRYLITH", "", 0
    );
    sections[0].write(output, &header, |k| pointers[k].to_string())?;
    sections[1].write(output, "", |k| indices[k].to_string())?;
    sections[2].write(output, "", |k| fortran_real(floats[k]))
}

/// A run of fields that are set flush right, as many to a line as fit.
#[derive(Clone, Copy)]
struct Section {
    len: usize,
    width: usize,
}

impl Section {
    fn per_line(self) -> usize {
        LINE_WIDTH / self.width
    }

    fn lines(self) -> usize {
        self.len.div_ceil(self.per_line())
    }

    fn write(
        self,
        output: &mut Output,
        header: &str,
        field: impl Fn(usize) -> String + Sync,
    ) -> Result<()> {
        output.write_items(header.as_bytes(), self.len, |fields, text| {
            for k in fields {
                write!(text, "{:>1$}", field(k), self.width).expect("a vector takes any text");
                if (k + 1).is_multiple_of(self.per_line()) || k + 1 == self.len {
                    text.push(b'\n');
                }
            }
        })
    }
}

/// With the 17 digits that read back exactly, and a signed exponent.
fn fortran_real(value: f64) -> String {
    let text = format!("{value:.16E}");
    match text
        .split_once('E')
        .and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?)))
    {
        Some((digits, power)) => format!("{digits}E{power:+03}"),
        None => text,
    }
}
