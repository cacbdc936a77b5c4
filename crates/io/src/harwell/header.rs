//! The four or five lines at the top: a title, counts of lines, type and size, and formats.

use super::cards::Cards;
use super::fortran::Layout;
use crate::entries;
use crate::error::{Error, Result, quoted, refuse};
use crate::symmetry::Symmetry;
use crate::text::{self, number};

/// How many lines may stand above the type: the title, the counts, and a note.
const LINES_ABOVE: usize = 3;

pub struct Header {
    pub kind: Kind,
    /// The layouts of the pointers and of the indices.
    pub lists: [Layout; 2],
    /// `None` for a pattern.
    pub values: Option<Layout>,
    pub right_hand_sides: Option<RightHandSides>,
}

pub struct RightHandSides {
    pub count: u64,
    /// Their number of entries, if they are stored as the matrix is: as sparse columns, or by element.
    pub entries: Option<u64>,
    pub layout: Layout,
    /// Whether starting guesses or solutions follow.
    pub have_extras: bool,
}

/// Whether these lines hold a matrix type such as `RSA`, followed by formats such as `(16I5)`.
pub fn recognise(lines: &[&str]) -> bool {
    let mut pairs = lines.windows(2).take(LINES_ABOVE + 1);
    pairs.any(|pair| opens_header(pair[0], pair[1]))
}

fn opens_header(line: &str, next: &str) -> bool {
    let kind = text::words(line)
        .next()
        .unwrap_or_default()
        .to_ascii_lowercase();
    next.trim_start_matches(text::is_blank).starts_with('(')
        && matches!(kind.as_bytes(), [_, _, b'a' | b'e'])
        && text::words(line).nth(1).and_then(number::real).is_some()
}

impl Header {
    pub fn read(cards: &mut Cards, takes_complex: bool) -> Result<Self> {
        let mut lines: Vec<(usize, String)> = Vec::new();
        while !matches!(&lines[..], [.., (_, kind), (_, formats)] if opens_header(kind, formats)) {
            lines.push(cards.header_line()?);
        }
        let [
            ..,
            (counts_at, counts),
            (kind_at, kind),
            (formats_at, formats),
        ] = &lines[..]
        else {
            refuse!("the line counts are missing above the matrix type");
        };
        // Rutherford-Boeing has no fifth count.
        let has_sides = match whole_numbers(text::words(counts)).as_deref() {
            Some([_, _, _, _] | [_, _, _, _, 0]) => false,
            Some([_, _, _, _, _]) => true,
            _ => {
                let cause = format!(
                    "expected four or five line counts, found {}",
                    quoted(counts.trim())
                );
                return Err(Error::invalid(cause).at_line(*counts_at));
            }
        };
        let kind = Kind::parse(kind, takes_complex).map_err(|error| error.at_line(*kind_at))?;
        let layouts = Layout::all(formats);
        let layout = |k: usize, what: &str| {
            let cause = format!("the Fortran format for the {what} is missing");
            (layouts.get(k).copied()).ok_or_else(|| Error::invalid(cause).at_line(*formats_at))
        };
        let mut header = Self {
            lists: [layout(0, "pointers")?, layout(1, "indices")?],
            values: kind.has_values.then(|| layout(2, "values")).transpose()?,
            kind,
            right_hand_sides: None,
        };
        if has_sides {
            let layout = layout(layouts.len().clamp(3, 4) - 1, "right-hand sides")?;
            let (number, line) = cards.header_line()?;
            let sides =
                RightHandSides::parse(&line, layout).map_err(|error| error.at_line(number))?;
            header.right_hand_sides = Some(sides).filter(|sides| sides.count > 0);
        }
        Ok(header)
    }
}

/// The line that holds the matrix's type and sizes.
pub struct Kind {
    /// For elements, the numbers of variables and of elements.
    pub shape: (usize, usize),
    /// The number of row indices, or of the variables of all elements.
    pub entries: u64,
    /// The number of values in the elements' matrices, if the matrix is their sum.
    pub element_values: Option<u64>,
    pub symmetry: Symmetry,
    pub is_complex: bool,
    has_values: bool,
}

impl Kind {
    fn parse(line: &str, takes_complex: bool) -> Result<Self> {
        let mut words = text::words(line);
        let name = words.next().unwrap_or_default();
        let (kind, name) = (name.to_ascii_lowercase(), quoted(name));
        let (field, symmetry, is_elemental) = match *kind.as_bytes() {
            [b'c', ..] if !takes_complex => return Err(Error::complex()),
            [b'q', ..] => refuse!("the type {name} keeps its values in another file"),
            [_, b'r', b'e'] => {
                refuse!("the type {name} holds rectangular elements; save the assembled matrix")
            }
            [
                field @ (b'r' | b'c' | b'i' | b'p'),
                symmetry @ (b'u' | b'r' | b's' | b'h' | b'z'),
                storage,
            ] => (field, symmetry, storage == b'e'),
            _ => refuse!("the matrix type {name} is unknown; expected one like RUA or RSA"),
        };
        let symmetry = match symmetry {
            b's' => Symmetry::Symmetric,
            b'h' => Symmetry::Hermitian,
            b'z' => Symmetry::Skew,
            _ => Symmetry::General,
        };
        let (rows, cols, entries, values) = match whole_numbers(words).as_deref() {
            Some(&[rows, cols, entries]) => (rows, cols, entries, 0),
            Some(&[rows, cols, entries, values]) => (rows, cols, entries, values),
            _ => refuse!(
                "expected `type rows columns entries`, found {}",
                quoted(line.trim())
            ),
        };
        let shape = entries::checked_shape(rows, cols, entries)?;
        if symmetry != Symmetry::General && rows != cols && !is_elemental {
            refuse!("the type {name} needs a square matrix, but the size is {rows} x {cols}");
        }
        Ok(Self {
            shape,
            entries,
            element_values: is_elemental.then_some(values),
            symmetry,
            is_complex: field == b'c',
            has_values: field != b'p',
        })
    }
}

impl RightHandSides {
    fn parse(line: &str, layout: Layout) -> Result<Self> {
        let digit = line
            .find(|c: char| c.is_ascii_digit())
            .unwrap_or(line.len());
        let (kind, sizes) = line.split_at(digit);
        let kind = kind.trim().to_ascii_lowercase();
        let (count, entries) = match (
            kind.chars().next(),
            whole_numbers(text::words(sizes)).as_deref(),
        ) {
            (Some('f'), Some(&[count] | &[count, _])) => (count, None),
            (Some('m'), Some(&[count, entries])) => (count, Some(entries)),
            _ => refuse!(
                "expected `F` or `M` and the number of right-hand sides, found {}",
                quoted(line.trim())
            ),
        };
        let have_extras = kind.contains(['g', 'x']);
        Ok(Self {
            count,
            entries,
            layout,
            have_extras,
        })
    }
}

fn whole_numbers<'a>(words: impl Iterator<Item = &'a str>) -> Option<Vec<u64>> {
    words.map(number::whole).collect()
}
