//! Fortran formats such as `(16I5)` and `(1P,5D16.9)`.

/// How numbers are laid out on a line. Without a usable format, they are split at white space.
#[derive(Clone, Copy, Default)]
pub struct Layout {
    per_line: Option<usize>,
    width: Option<usize>,
    /// Whether Fortran would put a decimal point in a number that has none.
    implies_point: bool,
    /// Whether Fortran would scale a number that has no exponent.
    is_scaled: bool,
}

impl Layout {
    /// The layout for each outermost pair of brackets in `line`.
    pub fn all(line: &str) -> Vec<Self> {
        let (mut layouts, mut format, mut depth) = (Vec::new(), String::new(), 0usize);
        for c in line.chars().filter(|c| c.is_ascii_graphic()) {
            depth += usize::from(c == '(');
            if depth > 0 {
                format.push(c.to_ascii_uppercase());
                depth -= usize::from(c == ')');
                if depth == 0 {
                    layouts.push(Self::parse(&format[1..format.len() - 1]).unwrap_or_default());
                    format.clear();
                }
            }
        }
        layouts
    }

    fn parse(format: &str) -> Option<Self> {
        let (scale, format) = format.split_once('P').unwrap_or(("0", format));
        let (count, field) = format
            .trim_start_matches(',')
            .split_once(['I', 'E', 'D', 'F', 'G'])?;
        let mut sizes = field.trim_start_matches(['S', 'N']).split(['.', 'E']);
        let size = |text: &str| text.parse::<u16>().ok().map(usize::from).filter(|&n| n > 0);
        Some(Self {
            per_line: Some(if count.is_empty() { 1 } else { size(count)? }),
            width: Some(size(sizes.next()?)?),
            implies_point: !format.contains('I') && sizes.next().and_then(size).is_some(),
            is_scaled: scale.parse::<i32>().ok()? != 0,
        })
    }

    /// The fields of `line`, if it is a whole number of them, each set flush right.
    ///
    /// Old files may have stray text after a section's last field, so at most `missing` fields are
    /// taken.
    pub fn fields(self, line: &str, missing: u64) -> Option<impl Iterator<Item = &str> + Clone> {
        let (width, full) = (self.width?, self.width? * self.per_line?);
        // Punched cards have a serial number in their last eight columns.
        let is_numbered = full <= 72 && line.len() == 80;
        let last = missing.saturating_mul(width as u64).min(full as u64) as usize;
        let end = match line.as_bytes().get(last) {
            Some(b' ') if last < full => last,
            _ if is_numbered => full,
            _ => line.len(),
        };
        let line = line.get(..end)?.trim_end();
        let fits = line.is_ascii() && line.len().is_multiple_of(width) && line.len() <= full;
        let starts = (0..line.len()).step_by(width);
        let fields = starts.map(move |start| line[start..start + width].trim_start());
        (fits && fields.clone().all(|field| !field.ends_with(' '))).then_some(fields)
    }

    /// Whether Fortran's implied decimal point or scale factor would change the value that `field`
    /// shows.
    pub fn would_rescale(self, field: &str) -> bool {
        let is_in_exponent = |c: char| c.is_ascii_alphabetic() || matches!(c, '+' | '-');
        self.implies_point && !field.contains('.')
            || self.is_scaled && !field.chars().skip(1).any(is_in_exponent)
    }
}
