//! Values of one variable, in the type that users get.

use crate::memory::{self, Fallible};
use crate::protocol::variables::Kind;

/// Whose values are wanted.
#[derive(Debug)]
pub enum Watched {
    /// This many.
    Everyone(u32),
    These(Vec<u32>),
}

impl Watched {
    pub fn count(&self) -> usize {
        match self {
            Self::Everyone(n) => *n as usize,
            Self::These(agents) => agents.len(),
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub enum Column {
    Bool(Vec<bool>),
    I16(Vec<i16>),
    I32(Vec<i32>),
    I64(Vec<i64>),
}

/// Evaluates `$body` with the vector under its own type, and `$narrow` as the way into that type.
macro_rules! with_values {
    ($column:expr, |$values:ident, $narrow:pat_param| $body:expr) => {
        match $column {
            Column::Bool($values) => {
                let $narrow = |value: i64| value != 0;
                $body
            }
            Column::I16($values) => {
                let $narrow = |value: i64| value as i16;
                $body
            }
            Column::I32($values) => {
                let $narrow = |value: i64| value as i32;
                $body
            }
            Column::I64($values) => {
                let $narrow = |value: i64| value;
                $body
            }
        }
    };
}

impl Column {
    pub fn new(kind: Kind) -> Self {
        match kind {
            Kind::Bool => Self::Bool(Vec::new()),
            Kind::I16 => Self::I16(Vec::new()),
            Kind::I32 => Self::I32(Vec::new()),
            Kind::I64 => Self::I64(Vec::new()),
        }
    }

    pub fn bytes(&self) -> usize {
        with_values!(self, |values, _| size_of_val(values.as_slice()))
    }

    #[inline]
    pub fn grow(&mut self, more: usize) -> Fallible<()> {
        with_values!(self, |values, _| memory::grow(values, more))
    }

    #[inline]
    pub fn push(&mut self, value: i64) {
        with_values!(self, |values, narrow| values.push(narrow(value)));
    }

    #[inline]
    pub fn extend(&mut self, agents: &Watched, value: impl Fn(u32) -> i64) {
        with_values!(self, |values, narrow| match agents {
            Watched::Everyone(n) => values.extend((0..*n).map(&value).map(narrow)),
            Watched::These(agents) => values.extend(agents.iter().copied().map(&value).map(narrow)),
        });
    }

    /// Keeps rows 0, 2, 4 and so on.
    pub fn thin(&mut self, width: usize) {
        with_values!(self, |values, _| {
            let rows = values.len().checked_div(width).unwrap_or(0).div_ceil(2);
            (1..rows).for_each(|row| {
                values.copy_within(2 * row * width..(2 * row + 1) * width, row * width)
            });
            values.truncate(rows * width);
        });
    }
}
