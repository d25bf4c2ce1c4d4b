//! An agent's logical variables by name: all that users, files and observers see of it.

/// The narrowest signed type that holds a variable. Signed, so that users' differences do not wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Bool,
    I16,
    I32,
    I64,
}

impl Kind {
    pub fn bytes(self) -> usize {
        match self {
            Self::Bool => 1,
            Self::I16 => 2,
            Self::I32 => 4,
            Self::I64 => 8,
        }
    }
}

/// A field's type.
pub trait Value: Copy {
    const KIND: Kind;
    const RANGE: (i64, i64);
    fn to_int(self) -> i64;
    /// The value must be in range.
    fn from_int(value: i64) -> Self;
}

macro_rules! integer_values {
    ($($type:ty => $kind:ident),*) => {$(
        impl Value for $type {
            const KIND: Kind = Kind::$kind;
            const RANGE: (i64, i64) = (Self::MIN as i64, Self::MAX as i64);
            fn to_int(self) -> i64 {
                self.into()
            }
            fn from_int(value: i64) -> Self {
                value as Self
            }
        }
    )*};
}
integer_values!(u8 => I16, u16 => I32, u32 => I64, i64 => I64);

/// A rank, which is far below 2^63.
impl Value for u64 {
    const KIND: Kind = Kind::I64;
    const RANGE: (i64, i64) = (0, i64::MAX);
    fn to_int(self) -> i64 {
        self as i64
    }
    fn from_int(value: i64) -> Self {
        value as Self
    }
}

impl Value for bool {
    const KIND: Kind = Kind::Bool;
    const RANGE: (i64, i64) = (0, 1);
    fn to_int(self) -> i64 {
        self.into()
    }
    fn from_int(value: i64) -> Self {
        value == 1
    }
}

/// `None` reads as -1.
impl Value for Option<u8> {
    const KIND: Kind = Kind::I16;
    const RANGE: (i64, i64) = (-1, 255);
    fn to_int(self) -> i64 {
        self.map_or(-1, i64::from)
    }
    fn from_int(value: i64) -> Self {
        value.try_into().ok()
    }
}

pub struct Variable<A> {
    pub name: &'static str,
    pub kind: Kind,
    /// What the type can hold. The protocol's `check` may ask for more.
    pub range: (i64, i64),
    pub get: fn(&A) -> i64,
    pub set: fn(&mut A, i64),
}

impl<A> Variable<A> {
    /// `_field` is there to name the type.
    pub const fn new<V: Value>(
        name: &'static str,
        _field: fn(&A) -> V,
        get: fn(&A) -> i64,
        set: fn(&mut A, i64),
    ) -> Self {
        Self { name, kind: V::KIND, range: V::RANGE, get, set }
    }
}

pub trait Variables: Sized + 'static {
    const ALL: &[Variable<Self>];
}

/// States an agent's variables, in their order: `variables!(Agent: rank, timer in clock)`.
#[macro_export]
macro_rules! variables {
    ($agent:ty: $($name:ident $(in $($owner:ident).+)?),* $(,)?) => {
        impl $crate::protocol::variables::Variables for $agent {
            const ALL: &[$crate::protocol::variables::Variable<Self>] = {
                use $crate::protocol::variables::{Value, Variable};
                &[$(Variable::new(
                    stringify!($name),
                    |agent: &Self| agent$($(.$owner)+)?.$name,
                    |agent| agent$($(.$owner)+)?.$name.to_int(),
                    |agent, value| agent$($(.$owner)+)?.$name = Value::from_int(value),
                )),*]
            };
        }
    };
}

/// The paper's f(v, t): the binary digits of all variables but the input, `rank`.
pub fn information<A: Variables>(agent: &A) -> u32 {
    // A value that stands for "none" needs no sign.
    let bits = |v: &Variable<A>| digits((v.get)(agent) + i64::from(v.range.0 == -1));
    A::ALL.iter().filter(|variable| variable.name != "rank").map(bits).sum()
}

/// The binary digits that a value needs, with any sign, and at least one.
pub fn digits(value: i64) -> u32 {
    (value.unsigned_abs() | 1).ilog2() + 1 + u32::from(value < 0)
}

/// A variable, and what it must be.
#[derive(Debug, PartialEq, Eq)]
pub struct Violation {
    pub variable: &'static str,
    pub rule: String,
}

pub type Checked = Result<(), Violation>;

/// Leaves `check` unless the condition holds: `require!(timer < m, timer, "be below {m}")`.
#[macro_export]
macro_rules! require {
    ($condition:expr, $variable:ident, $rule:literal) => {
        if !$condition {
            let (variable, rule) = (stringify!($variable), format!($rule));
            return Err($crate::protocol::variables::Violation { variable, rule });
        }
    };
}
