//! The arithmetic of a tree. Each operation gives exactly Python's result, or fails.
//!
//! A value is 64 bits: an integer, or the bits of a float.

/// Integers up to this size are exact as floats.
pub const EXACT: i64 = 1 << 53;

/// One that takes a single value ignores the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Add,
    Sub,
    Mul,
    FloorDiv,
    Mod,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Abs,
    BitLength,
    ToFloat,
    /// From a float, towards zero.
    Truncate,
    FloatAdd,
    FloatSub,
    FloatMul,
    FloatDiv,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Equal,
    Less,
    FloatEqual,
    FloatLess,
    FloatAtMost,
}

fn float(bits: i64) -> f64 {
    f64::from_bits(bits as u64)
}

fn bits(value: f64) -> i64 {
    value.to_bits() as i64
}

impl Op {
    #[inline]
    pub fn apply(self, x: i64, y: i64) -> Option<i64> {
        match self {
            Self::Add => x.checked_add(y),
            Self::Sub => x.checked_sub(y),
            Self::Mul => x.checked_mul(y),
            Self::FloorDiv => floor_division(x, y).map(|(quotient, _)| quotient),
            Self::Mod => floor_division(x, y).map(|(_, remainder)| remainder),
            Self::And => Some(x & y),
            Self::Or => Some(x | y),
            Self::Xor => Some(x ^ y),
            Self::ShiftLeft => (0..64).contains(&y).then(|| x << y).filter(|&up| up >> y == x),
            Self::ShiftRight => (0..64).contains(&y).then(|| x >> y),
            Self::Abs => x.checked_abs(),
            Self::BitLength => Some((64 - x.unsigned_abs().leading_zeros()).into()),
            Self::ToFloat => (-EXACT..=EXACT).contains(&x).then(|| bits(x as f64)),
            Self::Truncate => (float(x).abs() <= EXACT as f64).then(|| float(x) as i64),
            Self::FloatAdd => Some(bits(float(x) + float(y))),
            Self::FloatSub => Some(bits(float(x) - float(y))),
            Self::FloatMul => Some(bits(float(x) * float(y))),
            Self::FloatDiv => (float(y) != 0.0).then(|| bits(float(x) / float(y))),
        }
    }
}

/// Python rounds the quotient down, so the remainder has the divisor's sign.
#[inline]
fn floor_division(x: i64, y: i64) -> Option<(i64, i64)> {
    let (quotient, remainder) = (x.checked_div(y)?, x.checked_rem(y)?);
    if remainder != 0 && (remainder < 0) != (y < 0) {
        return Some((quotient - 1, remainder + y));
    }
    Some((quotient, remainder))
}

impl Test {
    #[inline]
    pub fn holds(self, x: i64, y: i64) -> bool {
        match self {
            Self::Equal => x == y,
            Self::Less => x < y,
            Self::FloatEqual => float(x) == float(y),
            Self::FloatLess => float(x) < float(y),
            Self::FloatAtMost => float(x) <= float(y),
        }
    }
}
