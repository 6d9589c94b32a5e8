//! Unary and binary operations and comparisons, as `ir/scalar.rs` defines them. None may trap.

use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::{F64, I64};
use cranelift_codegen::ir::{self as clif, InstBuilder};

use super::emitter::Emitter;
use super::intrinsics::REMAINDER;
use super::operand::Operand;
use crate::ir::{Binary, Compare, NodeId, Unary};
use crate::{Kind, Type, Value};

impl<'p> Emitter<'p, '_> {
    pub fn unary(&mut self, op: Unary, operand: NodeId) -> Option<Operand<'p>> {
        let value = self.value(operand)?;
        Some(match op {
            Unary::Not => {
                let flag = self.flag(value);
                Operand::Flag(self.ins().icmp_imm_u(IntCC::Equal, flag, 0))
            }
            Unary::Len => Operand::int(self.len(value)),
            Unary::Bits => Operand::int(self.payload(value)),
            Unary::Data => Operand::Word(Kind::Ptr, self.payload(value)),
            Unary::Scalar => Operand::Num(self.num(value)),
            _ if self.program[operand].ty == Type::INT => {
                let int = self.payload(value);
                match op {
                    Unary::IntToNum => Operand::Num(self.ins().fcvt_from_sint(F64, int)),
                    Unary::UintToNum => Operand::Num(self.ins().fcvt_from_uint(F64, int)),
                    _ => Operand::int(self.ins().ineg(int)),
                }
            }
            _ => {
                let num = self.num(value);
                match op {
                    Unary::Abs => Operand::Num(self.ins().fabs(num)),
                    Unary::Floor => Operand::Num(self.ins().floor(num)),
                    Unary::Ceil => Operand::Num(self.ins().ceil(num)),
                    Unary::Trunc => Operand::Num(self.ins().trunc(num)),
                    Unary::NumToInt => Operand::int(self.ins().fcvt_to_sint_sat(I64, num)),
                    Unary::IsFinite => {
                        // Only an infinity or NaN less itself is NaN, and this needs no constant.
                        let difference = self.ins().fsub(num, num);
                        Operand::Flag(self.ins().fcmp(FloatCC::Ordered, difference, difference))
                    }
                    _ => Operand::Num(self.ins().fneg(num)),
                }
            }
        })
    }

    pub fn binary(
        &mut self,
        id: NodeId,
        op: Binary,
        left: NodeId,
        right: NodeId,
    ) -> Option<Operand<'p>> {
        match op {
            Binary::StrEq if self.is_branchless(id) => {
                return self.equals_literal_flag(left, right);
            }
            Binary::StrEq | Binary::StartsWith | Binary::EndsWith | Binary::Contains => {
                return self.joined(Type::BOOL, |emitter, join| emitter.deliver(id, join));
            }
            _ => {}
        }
        let (left, right) = (self.value(left)?, self.value(right)?);
        if self.program[id].ty == Type::NUM {
            let (x, y) = (self.num(left), self.num(right));
            return Some(Operand::Num(match op {
                Binary::Add => self.ins().fadd(x, y),
                Binary::Sub => self.ins().fsub(x, y),
                Binary::Mul => self.ins().fmul(x, y),
                Binary::Div => self.ins().fdiv(x, y),
                _ => self.float_remainder(id, x, y)?,
            }));
        }
        let (x, y) = (self.payload(left), self.payload(right));
        Some(Operand::int(match op {
            Binary::Offset => return Some(Operand::Word(Kind::Ptr, self.ins().iadd(x, y))),
            Binary::MakeStr => return Some(Operand::Slice { kind: Kind::Str, data: x, len: y }),
            Binary::MakeArray => {
                return Some(Operand::Slice { kind: Kind::Array, data: x, len: y });
            }
            Binary::Add => self.ins().iadd(x, y),
            Binary::Sub => self.ins().isub(x, y),
            Binary::Mul => self.ins().imul(x, y),
            Binary::BitAnd => self.ins().band(x, y),
            Binary::BitOr => self.ins().bor(x, y),
            Binary::BitXor => self.ins().bxor(x, y),
            Binary::Shl => self.ins().ishl(x, y),
            Binary::Shr => self.ins().sshr(x, y),
            Binary::Rotl => self.ins().rotl(x, y),
            _ => self.divide(op, x, y),
        }))
    }

    /// The instructions trap on 0 and may on -1, so both divide by 1 instead.
    fn divide(&mut self, op: Binary, x: clif::Value, y: clif::Value) -> clif::Value {
        let (successor, one) = (self.ins().iadd_imm_s(y, 1), self.int(1));
        let safe = self.ins().icmp(IntCC::UnsignedGreaterThan, successor, one);
        let divisor = self.ins().select(safe, y, one);
        if op == Binary::Rem {
            return self.ins().srem(x, divisor);
        }
        let (quotient, negated) = (self.ins().sdiv(x, divisor), self.ins().ineg(x));
        self.ins().select(successor, quotient, negated)
    }

    /// Whole numbers take an integer division; the rest call `fmod`.
    fn float_remainder(
        &mut self,
        id: NodeId,
        x: clif::Value,
        y: clif::Value,
    ) -> Option<clif::Value> {
        let (general, done) = (self.block(), self.block_with(&[F64]));
        self.b.set_cold_block(general);
        let (magnitude, bound) = (self.ins().fabs(x), self.ins().f64const(Value::EXACT_INTEGERS));
        let small = self.ins().fcmp(FloatCC::LessThan, magnitude, bound);
        self.require(small, general);
        let [i, j] = [x, y].map(|num| {
            let int = self.ins().fcvt_to_sint_sat(I64, num);
            let back = self.ins().fcvt_from_sint(F64, int);
            let whole = self.ins().fcmp(FloatCC::Equal, back, num);
            self.require(whole, general);
            int
        });
        let positive = self.ins().icmp_imm_s(IntCC::SignedGreaterThan, j, 0);
        self.require(positive, general);
        let remainder = self.ins().srem(i, j);
        let remainder = self.ins().fcvt_from_sint(F64, remainder);
        let signed = self.ins().fcopysign(remainder, x);
        self.jump(done, &[signed]);
        self.enter(general)?;
        let remainder = self.intrinsic(id, &REMAINDER, &[x, y]);
        self.jump(done, &[remainder]);
        Some(self.enter(done)?[0])
    }

    pub fn compare(&mut self, op: Compare, left: NodeId, right: NodeId) -> Option<clif::Value> {
        let ty = self.program[left].ty;
        let (left, right) = (self.value(left)?, self.value(right)?);
        let (x, y) = (self.registers(left, ty)[0], self.registers(right, ty)[0]);
        let (int, float) = match op {
            Compare::Eq => (IntCC::Equal, FloatCC::Equal),
            Compare::Ne => (IntCC::NotEqual, FloatCC::NotEqual),
            Compare::Lt => (IntCC::SignedLessThan, FloatCC::LessThan),
            Compare::Le => (IntCC::SignedLessThanOrEqual, FloatCC::LessThanOrEqual),
            Compare::Gt => (IntCC::SignedGreaterThan, FloatCC::GreaterThan),
            Compare::Ge => (IntCC::SignedGreaterThanOrEqual, FloatCC::GreaterThanOrEqual),
        };
        Some(if ty == Type::NUM {
            self.ins().fcmp(float, x, y)
        } else {
            self.ins().icmp(int, x, y)
        })
    }
}
