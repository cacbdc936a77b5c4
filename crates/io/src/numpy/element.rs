//! The types of an array's elements.

use crate::binary::Number;
use crate::error::{Result, quoted, refuse};
use crate::scalar::Scalar;

/// A NumPy data type.
pub struct Element {
    pub is_integer: bool,
    pub is_complex: bool,
    /// The element, or each half of a complex one.
    part: Number,
}

impl Element {
    pub fn parse(text: &str) -> Result<Self> {
        let Some((name, _)) = text
            .strip_prefix('\'')
            .and_then(|rest| rest.split_once('\''))
        else {
            refuse!("the array holds records, not plain numbers");
        };
        let code = match name.trim_start_matches(['<', '>', '|', '=']) {
            "c16" => "f8",
            "c8" => "f4",
            "b1" => "u1",
            code => code,
        };
        let Some(part) = Number::named(code, name.starts_with('>')) else {
            refuse!(
                "the data type {} is not supported; save float64 or complex128",
                quoted(name)
            );
        };
        Ok(Self {
            is_integer: name.contains(['i', 'u']),
            is_complex: name.contains('c'),
            part,
        })
    }

    pub fn bytes(&self) -> usize {
        self.part.bytes << usize::from(self.is_complex)
    }

    /// The element in `raw`. `T` is complex just if the element is.
    pub fn value<T: Scalar>(&self, raw: &[u8]) -> T {
        let (re, im) = raw.split_at(self.part.bytes);
        let im = if T::PARTS == 2 {
            self.part.value(im)
        } else {
            0.0
        };
        T::from_parts([self.part.value(re), im])
    }
}
