//! Walks over the two encodings in which a Parquet file states sizes: Thrift's compact protocol and
//! delta-packed integers. Each function advances `input`, and gives `None` where it is malformed.

/// Parquet's own structures are nested less than half as deep.
const DEPTH: usize = 24;

/// Tells `visit` each integer in a Thrift structure, with the numbers of the fields that lead to it.
pub fn walk(input: &mut &[u8], visit: &mut dyn FnMut(&[i64], i64)) -> Option<()> {
    structure(input, &mut Vec::new(), 0, visit)
}

fn structure(
    input: &mut &[u8],
    path: &mut Vec<i64>,
    depth: usize,
    visit: &mut dyn FnMut(&[i64], i64),
) -> Option<()> {
    let mut field: i64 = 0;
    loop {
        let head = *input.split_off_first()?;
        field = match (head >> 4, head & 15) {
            (_, 0) => return Some(()),
            (0, _) => signed(input)?,
            (step, _) => field.checked_add(step.into())?,
        };
        path.push(field);
        // A field's head holds a truth value itself.
        if head & 15 > 2 {
            value(input, head & 15, path, depth + 1, visit)?;
        }
        path.pop();
    }
}

fn value(
    input: &mut &[u8],
    kind: u8,
    path: &mut Vec<i64>,
    depth: usize,
    visit: &mut dyn FnMut(&[i64], i64),
) -> Option<()> {
    match kind {
        _ if depth > DEPTH => None,
        // A truth value or a byte; an integer; a double; a string; a list or a set; a structure.
        1..=3 => skip(input, 1),
        4..=6 => signed(input).map(|integer| visit(path, integer)),
        7 => skip(input, 8),
        8 => unsigned(input).and_then(|len| skip(input, len)),
        9 | 10 => {
            let head = *input.split_off_first()?;
            let len = match head >> 4 {
                15 => unsigned(input)?,
                short => short.into(),
            };
            (0..len).try_for_each(|_| value(input, head & 15, path, depth + 1, visit))
        }
        12 => structure(input, path, depth, visit),
        _ => None,
    }
}

/// Passes over delta-packed integers, of which there may be at most `most`.
pub fn skip_deltas(input: &mut &[u8], most: u64) -> Option<()> {
    let (block, parts, count) = (unsigned(input)?, unsigned(input)?, unsigned(input)?);
    let part = block
        .checked_div(parts)
        .filter(|&part| part > 0 && count <= most)?;
    let _first_value = signed(input)?;
    let mut left = count.saturating_sub(1);
    while left > 0 {
        let _least_delta = signed(input)?;
        for &bits in input.split_off(..usize::try_from(parts).ok()?)? {
            if left > 0 {
                skip(input, part.checked_mul(bits.into())? / 8)?;
                left = left.saturating_sub(part);
            }
        }
    }
    Some(())
}

pub fn skip(input: &mut &[u8], len: u64) -> Option<()> {
    input.split_off(..usize::try_from(len).ok()?).map(drop)
}

fn unsigned(input: &mut &[u8]) -> Option<u64> {
    let len = input.iter().take(10).position(|byte| byte & 0x80 == 0)? + 1;
    let bytes = input.split_off(..len)?.iter();
    Some(bytes.rfold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)))
}

fn signed(input: &mut &[u8]) -> Option<i64> {
    unsigned(input).map(|zigzag| (zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}
