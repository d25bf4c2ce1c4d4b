//! Each agent's logical variables by name, for `state()`, checkpoints and counting bits.

use super::{approximate, backup, cdwb, collision_detection, epidemic, phase_clock};

/// The narrowest signed type that holds a variable. Signed, so that users' differences do not wrap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Bool,
    I16,
    I32,
    I64,
}

/// A variable's type.
pub trait Value: Copy {
    const KIND: Kind;
    fn to_int(self) -> i64;
    fn from_int(value: i64) -> Option<Self>;

    /// The binary digits that the value needs, and at least one.
    fn bits(self) -> u32 {
        let value = self.to_int();
        (value.unsigned_abs() | 1).ilog2() + 1 + u32::from(value < 0)
    }
}

macro_rules! integer_values {
    ($($type:ty => $kind:ident),*) => {$(
        impl Value for $type {
            const KIND: Kind = Kind::$kind;
            fn to_int(self) -> i64 {
                self.into()
            }
            fn from_int(value: i64) -> Option<Self> {
                value.try_into().ok()
            }
        }
    )*};
}
integer_values!(u8 => I16, u16 => I32, u32 => I64, i64 => I64);

impl Value for bool {
    const KIND: Kind = Kind::Bool;
    fn to_int(self) -> i64 {
        self.into()
    }
    fn from_int(value: i64) -> Option<Self> {
        matches!(value, 0 | 1).then_some(value == 1)
    }
}

/// `None` reads as -1.
impl Value for Option<u8> {
    const KIND: Kind = Kind::I16;
    fn to_int(self) -> i64 {
        self.map_or(-1, i64::from)
    }
    fn from_int(value: i64) -> Option<Self> {
        if value == -1 { Some(None) } else { u8::from_int(value).map(Some) }
    }
    fn bits(self) -> u32 {
        (self.to_int() + 1).bits()
    }
}

pub trait Visitor {
    fn visit<V: Value>(&mut self, name: &'static str, value: &mut V);
}

pub trait Variables {
    /// Shows every variable to `visitor`, in a fixed order. The visitor may overwrite them.
    fn accept(&mut self, visitor: &mut impl Visitor);
}

/// The paper's f(v, t): the bits of all variables but the input, `rank`.
pub fn information(mut agent: impl Variables) -> u32 {
    struct Sum(u32);
    impl Visitor for Sum {
        fn visit<V: Value>(&mut self, name: &'static str, value: &mut V) {
            if name != "rank" {
                self.0 += value.bits();
            }
        }
    }
    let mut sum = Sum(0);
    agent.accept(&mut sum);
    sum.0
}

/// Visits the listed fields of `$owner` under their own names.
macro_rules! visit {
    ($visitor:ident, $owner:expr, $($field:ident),*) => {
        $($visitor.visit(stringify!($field), &mut $owner.$field);)*
    };
}

impl Variables for epidemic::Agent {
    fn accept(&mut self, visitor: &mut impl Visitor) {
        visit!(visitor, self, value);
    }
}

impl Variables for backup::Agent {
    fn accept(&mut self, visitor: &mut impl Visitor) {
        visit!(visitor, self, rank, collision);
    }
}

impl Variables for phase_clock::Agent {
    fn accept(&mut self, visitor: &mut impl Visitor) {
        visit!(visitor, self, leader, timer, epoch);
    }
}

fn accept_all_but_leader(agent: &mut cdwb::Agent, visitor: &mut impl Visitor) {
    visit!(visitor, agent, rank, collision);
    visit!(visitor, agent.clock, timer, epoch);
    visit!(visitor, agent, gid, nonce, infectivity, waiting);
}

impl Variables for cdwb::Agent {
    fn accept(&mut self, visitor: &mut impl Visitor) {
        accept_all_but_leader(self, visitor);
        visit!(visitor, self.clock, leader);
    }
}

impl Variables for approximate::Agent {
    fn accept(&mut self, visitor: &mut impl Visitor) {
        visit!(visitor, self, leader, level, log_num, count_fin, active, junta);
        visit!(visitor, self.work, phase, clock, tossing, heads, heard, acted, log_tokens);
    }
}

impl Variables for collision_detection::Agent {
    fn accept(&mut self, visitor: &mut impl Visitor) {
        accept_all_but_leader(&mut self.cdwb, visitor);
        self.count.accept(visitor);
        // The clock's copy of `leader` is no variable of its own.
        self.cdwb.clock.leader = self.count.leader && self.count.count_fin;
    }
}
