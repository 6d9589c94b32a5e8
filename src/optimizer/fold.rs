//! Folds operations on constants, and those that their operands' types decide.

#![expect(unsafe_code, reason = "constants are folded by running the interpreter")]

use bumpalo::Bump;
use rulejit_jit::abi::{Purity, Signal};
use rulejit_jit::ir::{Binary, Compare, NodeId, Op, Unary};
use rulejit_jit::{Type, Value, View};

use super::Optimizer;
use crate::runtime::{Context, Environment};
use crate::{Limits, interpreter};

/// What folding may cost in one compilation. An operation that needs more is left for run time.
pub(super) fn budget(limits: &Limits) -> Limits {
    Limits {
        steps: limits.steps.min(10_000_000),
        memory: limits.memory.min(16 << 20),
        ..limits.clone()
    }
}

impl Optimizer<'_> {
    pub fn fold(&mut self, id: NodeId, operands: &[NodeId]) -> Option<NodeId> {
        let is_constant = |&operand: &NodeId| matches!(self.b[operand].op, Op::Const(_));
        let foldable = match self.b[id].op {
            Op::Unary(Unary::Data)
            | Op::Binary(Binary::Offset | Binary::MakeStr | Binary::MakeArray) => false,
            Op::Unary(_) | Op::Binary(_) | Op::Compare(_) => true,
            Op::Builtin(builtin) => builtin.purity == Purity::Pure,
            _ => false,
        };
        if foldable && operands.iter().all(is_constant) {
            return self.evaluate(id);
        }
        match (self.b[id].op, operands) {
            (Op::Is(wanted), &[value]) => {
                let ty = self.b.ty(value);
                (ty.is_within(wanted) || !ty.overlaps(wanted))
                    .then(|| self.decided(operands, ty.overlaps(wanted)))
            }
            (Op::Unary(Unary::Not), &[inner]) if self.b[inner].op == Op::Unary(Unary::Not) => {
                Some(self.operands(inner)[0])
            }
            (Op::Unary(Unary::Scalar), &[value]) if self.b.ty(value) == Type::NUM => Some(value),
            (
                Op::Binary(
                    Binary::StrEq | Binary::StartsWith | Binary::EndsWith | Binary::Contains,
                ),
                _,
            ) if operands.iter().any(|&operand| !self.b.ty(operand).overlaps(Type::STR)) => {
                Some(self.decided(operands, false))
            }
            // The back ends and `dispatch` look for the constant on the right.
            (Op::Binary(Binary::StrEq), &[left, right]) if is_constant(&left) => {
                Some(self.b.binary(Binary::StrEq, right, left))
            }
            (Op::Compare(op), &[left, right]) if is_constant(&left) => self
                .compare_as_integers(op.swapped(), right, left)
                .or_else(|| Some(self.b.compare(op.swapped(), right, left))),
            (Op::Compare(op), &[left, right]) => self.compare_as_integers(op, left, right),
            _ => None,
        }
    }

    fn decided(&mut self, operands: &[NodeId], outcome: bool) -> NodeId {
        let outcome = self.b.bool(outcome);
        self.after(operands, outcome)
    }

    /// Compares an integer with a constant without converting it. The conversion is exact near the
    /// constant and keeps the order elsewhere, so the answer is the same.
    fn compare_as_integers(&mut self, op: Compare, left: NodeId, right: NodeId) -> Option<NodeId> {
        let Op::Unary(conversion @ (Unary::IntToNum | Unary::UintToNum)) = self.b[left].op else {
            return None;
        };
        let bound = self
            .b
            .program()
            .as_constant(right)?
            .as_num()
            .filter(|bound| bound.abs() < Value::EXACT_INTEGERS)?;
        let bound = match op {
            Compare::Lt | Compare::Ge => bound.ceil(),
            Compare::Gt | Compare::Le => bound.floor(),
            Compare::Eq | Compare::Ne => Some(bound).filter(|bound| bound.fract() == 0.0)?,
        } as i64;
        let mut integer = self.operands(left)[0];
        let mut flip = 0;
        if conversion == Unary::UintToNum {
            if bound < 0 {
                return None;
            }
            if !matches!(op, Compare::Eq | Compare::Ne) {
                // Flipping the top bit of both turns the unsigned order into the signed one.
                flip = i64::MIN;
                let top = self.b.int(flip);
                integer = self.b.binary(Binary::BitXor, integer, top);
            }
        }
        let bound = self.b.int(bound ^ flip);
        Some(self.b.compare(op, integer, bound))
    }

    /// Runs an operation on constants. One that raises becomes that error, to be raised when reached.
    fn evaluate(&mut self, id: NodeId) -> Option<NodeId> {
        // One long string can be the operand of any number of operations, which charge nothing.
        let operands = self.b.program().operands(id).iter();
        let lengths = operands.filter_map(|&it| Some(self.b.program().as_constant(it)?.len() / 16));
        self.budget.steps = self.budget.steps.checked_sub(lengths.sum::<usize>() as u64)?;
        let (arena, environment) = (Bump::new(), Environment::default());
        let mut cx = Context::new(self.b.program(), &self.budget, &environment, &arena);
        // SAFETY: the operation is on constants, and neither loads nor makes a string from an address.
        let reply = unsafe { interpreter::run(&mut cx, id, 0, std::iter::empty()) };
        let (steps, mut memory) = (*cx.fuel(), cx.memory);
        let (head, payload) = reply.words();
        drop(cx);
        // SAFETY: the reply points into the arena or the program's constants. Adding to the program
        // moves neither, so the borrow of the program can end here.
        let reply = unsafe { rulejit_jit::abi::Reply::from_words(head, payload) }.unpack();
        let depth = self.budget.data_depth;
        let folded = match reply {
            Ok(value) if is_plain(value, depth, &mut memory) => Some(self.b.constant(value)),
            Err((Signal::Raise(failure), _)) if is_plain(failure.error, depth, &mut memory) => {
                let failure = self.b.failure(failure);
                Some(self.b.raise(failure))
            }
            _ => None,
        };
        (self.budget.steps, self.budget.memory) = (steps.max(0) as u64, memory);
        folded
    }
}

/// Whether a value can be a constant: it refers to no state, and a copy fits in the memory left.
fn is_plain(value: Value<'_>, depth: usize, memory: &mut usize) -> bool {
    let size = value.len() * if value.is(Type::STR) { 1 } else { 2 * Value::SIZE };
    let Some(left) = memory.checked_sub(size) else { return false };
    *memory = left;
    match value.view() {
        View::Array(items) => {
            depth > 0 && items.iter().all(|&item| is_plain(item, depth - 1, memory))
        }
        View::Object(members) => {
            depth > 0 && members.iter().all(|member| is_plain(member.value, depth - 1, memory))
        }
        _ => value.is(Type::JSON | Type::ABSENT | Type::INT),
    }
}
