//! The instructions for each operation of [`crate::rule::ops`].
//!
//! Each value comes with bounds, from the variables' domains. They spare most checks.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{Block, InstBuilder, MemFlags, Value};
use cranelift_frontend::FunctionBuilder;

use crate::rule::ops::{EXACT, Op, Test};

const ANY: (i64, i64) = (i64::MIN, i64::MAX);

#[derive(Clone, Copy)]
pub struct Bounded {
    pub value: Value,
    pub bounds: (i64, i64),
}

impl Bounded {
    pub fn any(value: Value) -> Self {
        Self { value, bounds: ANY }
    }

    pub fn constant(self) -> Option<i64> {
        (self.bounds.0 == self.bounds.1).then_some(self.bounds.0)
    }

    fn lies_in(self, (low, high): (i64, i64)) -> bool {
        low <= self.bounds.0 && self.bounds.1 <= high
    }

    /// The largest absolute value.
    fn size(self) -> i128 {
        i128::from(self.bounds.0).abs().max(i128::from(self.bounds.1).abs())
    }
}

/// Emits instructions that go to `failed` where an operation fails.
pub struct Checked<'a, 'b> {
    pub builder: &'a mut FunctionBuilder<'b>,
    pub failed: Block,
}

impl Checked<'_, '_> {
    pub fn fail_if(&mut self, condition: Value) {
        let onward = self.builder.create_block();
        self.builder.ins().brif(condition, self.failed, &[], onward, &[]);
        self.builder.switch_to_block(onward);
    }

    pub fn require(&mut self, x: Bounded, (low, high): (i64, i64)) {
        if x.lies_in((low, high)) {
            return;
        }
        let outside = if (low, high) == (i32::MIN.into(), i32::MAX.into()) {
            // A plain int is the commonest domain, and this takes half the instructions.
            let narrow = self.builder.ins().ireduce(I32, x.value);
            let wide = self.builder.ins().sextend(I64, narrow);
            self.builder.ins().icmp(IntCC::NotEqual, wide, x.value)
        } else {
            let above_low = self.builder.ins().iadd_imm(x.value, low.wrapping_neg());
            let width = high.wrapping_sub(low);
            self.builder.ins().icmp_imm(IntCC::UnsignedGreaterThan, above_low, width)
        };
        self.fail_if(outside);
    }

    pub fn compute(&mut self, op: Op, x: Bounded, y: Bounded) -> Bounded {
        match op {
            Op::Add | Op::Sub | Op::Mul => self.ring(op, x, y),
            Op::FloorDiv | Op::Mod => self.divide(op, x, y),
            Op::And | Op::Or | Op::Xor => self.bitwise(op, x, y),
            Op::ShiftLeft => {
                self.require(y, (0, 63));
                let up = self.builder.ins().ishl(x.value, y.value);
                let back = self.builder.ins().sshr(up, y.value);
                let lost = self.builder.ins().icmp(IntCC::NotEqual, back, x.value);
                self.fail_if(lost);
                Bounded::any(up)
            }
            Op::ShiftRight => {
                self.require(y, (0, 63));
                let bounds = (x.bounds.0.min(0), x.bounds.1.max(0));
                Bounded { value: self.builder.ins().sshr(x.value, y.value), bounds }
            }
            Op::Abs => {
                self.require(x, (-i64::MAX, i64::MAX));
                let bounds = (0, x.size().min(i64::MAX.into()) as i64);
                Bounded { value: self.builder.ins().iabs(x.value), bounds }
            }
            Op::BitLength => {
                let size = self.builder.ins().iabs(x.value);
                let zeros = self.builder.ins().clz(size);
                Bounded { value: self.builder.ins().irsub_imm(zeros, 64), bounds: (0, 64) }
            }
            Op::ToFloat => {
                self.require(x, (-EXACT, EXACT));
                let float = self.builder.ins().fcvt_from_sint(F64, x.value);
                self.bits(float)
            }
            Op::Truncate => {
                let float = self.float(x);
                let size = self.builder.ins().fabs(float);
                let most = self.builder.ins().f64const(EXACT as f64);
                let beyond = self.builder.ins().fcmp(FloatCC::UnorderedOrGreaterThan, size, most);
                self.fail_if(beyond);
                let value = self.builder.ins().fcvt_to_sint_sat(I64, float);
                Bounded { value, bounds: (-EXACT, EXACT) }
            }
            Op::FloatAdd | Op::FloatSub | Op::FloatMul | Op::FloatDiv => self.floats(op, x, y),
        }
    }

    pub fn test(&mut self, test: Test, x: Bounded, y: Bounded) -> Value {
        let order = match test {
            Test::Equal => return self.builder.ins().icmp(IntCC::Equal, x.value, y.value),
            Test::Less => return self.builder.ins().icmp(IntCC::SignedLessThan, x.value, y.value),
            Test::FloatEqual => FloatCC::Equal,
            Test::FloatLess => FloatCC::LessThan,
            Test::FloatAtMost => FloatCC::LessThanOrEqual,
        };
        let (x, y) = (self.float(x), self.float(y));
        self.builder.ins().fcmp(order, x, y)
    }

    fn ring(&mut self, op: Op, x: Bounded, y: Bounded) -> Bounded {
        // Each of these takes its extremes at the corners.
        let corners =
            [x.bounds.0, x.bounds.1].map(|x| [y.bounds.0, y.bounds.1].map(|y| op.apply(x, y)));
        let corners: Option<Vec<i64>> = corners.into_iter().flatten().collect();
        let ins = self.builder.ins();
        if let Some(corners) = corners {
            let value = match op {
                Op::Add => ins.iadd(x.value, y.value),
                Op::Sub => ins.isub(x.value, y.value),
                _ => ins.imul(x.value, y.value),
            };
            let widen = |(low, high): (i64, i64), corner: i64| (low.min(corner), high.max(corner));
            return Bounded {
                value,
                bounds: corners.into_iter().fold((i64::MAX, i64::MIN), widen),
            };
        }
        let (value, overflows) = match op {
            Op::Add => ins.sadd_overflow(x.value, y.value),
            Op::Sub => ins.ssub_overflow(x.value, y.value),
            _ => ins.smul_overflow(x.value, y.value),
        };
        self.fail_if(overflows);
        Bounded::any(value)
    }

    fn divide(&mut self, op: Op, x: Bounded, y: Bounded) -> Bounded {
        let is_positive = y.bounds.0 > 0;
        let bounds = match op {
            Op::FloorDiv if is_positive => {
                let by = |x: i64| [y.bounds.0, y.bounds.1].map(|y| x.div_euclid(y));
                (by(x.bounds.0)[0].min(by(x.bounds.0)[1]), by(x.bounds.1)[0].max(by(x.bounds.1)[1]))
            }
            Op::Mod if is_positive => (0, y.bounds.1 - 1),
            _ => ANY,
        };
        if let Some(divisor) = y.constant().filter(|&y| y > 0 && y.count_ones() == 1) {
            let value = match op {
                Op::FloorDiv => self.builder.ins().sshr_imm(x.value, i64::from(divisor.ilog2())),
                _ => self.builder.ins().band_imm(x.value, divisor - 1),
            };
            return Bounded { value, bounds };
        }
        if !is_positive {
            let is_zero = self.builder.ins().icmp_imm(IntCC::Equal, y.value, 0);
            self.fail_if(is_zero);
            let is_lowest = self.builder.ins().icmp_imm(IntCC::Equal, x.value, i64::MIN);
            let is_minus_one = self.builder.ins().icmp_imm(IntCC::Equal, y.value, -1);
            let overflows = self.builder.ins().band(is_lowest, is_minus_one);
            self.fail_if(overflows);
        }

        let quotient = self.builder.ins().sdiv(x.value, y.value);
        let product = self.builder.ins().imul(quotient, y.value);
        let remainder = self.builder.ins().isub(x.value, product);
        // All ones where the quotient was rounded up, and otherwise 0.
        let signs = self.builder.ins().bxor(remainder, y.value);
        let differ = self.builder.ins().sshr_imm(signs, 63);
        let rounded_up = match is_positive {
            true => differ,
            false => self.builder.ins().select(remainder, differ, remainder),
        };
        let value = if op == Op::FloorDiv {
            self.builder.ins().iadd(quotient, rounded_up)
        } else {
            let lacking = self.builder.ins().band(y.value, rounded_up);
            self.builder.ins().iadd(remainder, lacking)
        };
        Bounded { value, bounds }
    }

    fn bitwise(&mut self, op: Op, x: Bounded, y: Bounded) -> Bounded {
        let value = match op {
            Op::And => self.builder.ins().band(x.value, y.value),
            Op::Or => self.builder.ins().bor(x.value, y.value),
            _ => self.builder.ins().bxor(x.value, y.value),
        };
        let natural = [x, y].into_iter().filter(|operand| operand.bounds.0 >= 0);
        let mask = natural.map(|operand| operand.bounds.1).min().filter(|_| op == Op::And);
        Bounded { value, bounds: mask.map_or(ANY, |high| (0, high)) }
    }

    fn floats(&mut self, op: Op, x: Bounded, y: Bounded) -> Bounded {
        let (x, y) = (self.float(x), self.float(y));
        if op == Op::FloatDiv {
            let zero = self.builder.ins().f64const(0.0);
            let is_zero = self.builder.ins().fcmp(FloatCC::Equal, y, zero);
            self.fail_if(is_zero);
        }
        let result = match op {
            Op::FloatAdd => self.builder.ins().fadd(x, y),
            Op::FloatSub => self.builder.ins().fsub(x, y),
            Op::FloatMul => self.builder.ins().fmul(x, y),
            _ => self.builder.ins().fdiv(x, y),
        };
        self.bits(result)
    }

    fn float(&mut self, bits: Bounded) -> Value {
        self.builder.ins().bitcast(F64, MemFlags::new(), bits.value)
    }

    fn bits(&mut self, float: Value) -> Bounded {
        Bounded::any(self.builder.ins().bitcast(I64, MemFlags::new(), float))
    }
}
