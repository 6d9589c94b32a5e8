//! Control flow, by destination-driven code generation.
//!
//! A node is told where its value goes. A condition is given a true block and a false block and
//! jumps to them, so `not` exchanges the two and no boolean is ever made; an arm of an `if` jumps
//! straight to wherever the whole `if` was going.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{Block, InstBuilder};

use super::emitter::Emitter;
use super::operand::Operand;
use super::parts::Exit;
use crate::abi::Signal;
use crate::ir::{Binary, Local, NodeId, Op, Unary};
use crate::{Type, Value};

/// Where a value goes.
#[derive(Clone, Copy)]
pub(super) enum Destination {
    /// To a block that takes it as this type. One that takes null discards it.
    Join(Block, Type),
    /// To one of two blocks, by its truth.
    Branch { yes: Block, no: Block },
    /// To the caller.
    Return,
    /// Out of this part, and on to a label or out of the function.
    Leave(Exit),
}

impl<'p> Emitter<'p, '_> {
    /// Emits a node and sends its value on, which finishes the current block.
    pub fn deliver(&mut self, id: NodeId, to: Destination) {
        self.at(id, |emitter| emitter.flow(id, to));
    }

    pub fn branch(&mut self, condition: NodeId, yes: Block, no: Block) {
        self.deliver(condition, Destination::Branch { yes, no });
    }

    fn flow(&mut self, id: NodeId, to: Destination) -> Option<()> {
        let operands = self.program.operands(id);
        let wants_value =
            !matches!(to, Destination::Branch { .. } | Destination::Join(_, Type::NULL));
        match (self.program[id].op, to) {
            (Op::Unary(Unary::Not), Destination::Branch { yes, no }) => {
                self.branch(operands[0], no, yes)
            }
            (
                Op::Binary(
                    op @ (Binary::StrEq | Binary::StartsWith | Binary::EndsWith | Binary::Contains),
                ),
                _,
            ) if !wants_value || !self.is_branchless(id) => {
                self.decide(to, |emitter, yes, no| emitter.test_strings(id, op, yes, no));
            }
            (Op::If, _) if wants_value && self.is_branchless(id) => {
                let value = self.branchless(id)?;
                self.send(value, to);
            }
            (op @ (Op::And | Op::Or), _) => self.short_circuit(operands, op == Op::Or, to),
            (Op::If | Op::Guard, _) => self.conditional(id, to)?,
            (Op::Switch(cases), _) => self.switch(id, &self.program[cases], to)?,
            (Op::Seq, _) => {
                let last = self.statements(operands)?;
                self.deliver(last, to);
            }
            (Op::Block(label), _) => {
                self.labels.push((label, to));
                self.deliver(operands[0], to);
                self.labels.pop();
            }
            (Op::Break(label), _) => self.deliver(operands[0], self.destination(Some(label))),
            (Op::Return, _) => self.deliver(operands[0], self.destination(None)),
            (Op::Try(error), _) => self.attempt(operands[0], error, operands[1], to),
            (Op::Raise(failure), _) => {
                self.signal(Signal::Raise(self.program.failure(failure)), id)
            }
            (Op::Fatal(failure), _) => {
                self.signal(Signal::Fatal(self.program.failure(failure)), id)
            }
            (Op::Exit, _) => self.exit(id, operands[0])?,
            _ => {
                let value = self.value(id)?;
                self.send(value, to);
            }
        }
        Some(())
    }

    pub fn send(&mut self, value: Operand<'p>, to: Destination) {
        match (to, value) {
            (Destination::Join(block, ty), _) => {
                let registers = self.registers(value, ty);
                self.jump(block, &registers);
            }
            (Destination::Branch { yes, no }, Operand::Const(value)) => {
                self.jump(if value.payload() != 0 { yes } else { no }, &[]);
            }
            (Destination::Branch { yes, no }, _) => {
                let flag = self.flag(value);
                self.fork(flag, yes, no);
            }
            (Destination::Leave(exit), _) => self.leave(value, exit),
            (Destination::Return, _) => {
                let words = [self.head(value), self.payload(value)];
                self.ins().return_(&words);
            }
        }
    }

    /// Emits all of a sequence but its last node, which it returns.
    pub fn statements(&mut self, sequence: &[NodeId]) -> Option<NodeId> {
        let (&last, statements) = sequence.split_last().expect("a sequence is not empty");
        statements.iter().try_for_each(|&statement| self.discard(statement))?;
        Some(last)
    }

    fn discard(&mut self, id: NodeId) -> Option<()> {
        match self.program[id].op {
            Op::If | Op::Guard | Op::Switch(_) | Op::Block(_) | Op::Try(_) => {
                self.joined(Type::NULL, |emitter, join| emitter.deliver(id, join))
            }
            _ => self.value(id),
        }
        .map(drop)
    }

    /// Sends on the outcome of a test that can only jump.
    pub fn decide(
        &mut self,
        to: Destination,
        test: impl FnOnce(&mut Self, Block, Block) -> Option<()>,
    ) {
        if let Destination::Branch { yes, no } = to {
            test(self, yes, no);
            return;
        }
        let (yes, no) = (self.block(), self.block());
        test(self, yes, no);
        for (block, outcome) in [(yes, true), (no, false)] {
            if self.enter(block).is_some() {
                self.send(Operand::Const(Value::bool(outcome)), to);
            }
        }
    }

    /// `and` or `or`: the first operand that is `decisive` ends it. The last is the result itself.
    fn short_circuit(&mut self, operands: &[NodeId], decisive: bool, to: Destination) {
        let Some((&last, leading)) = operands.split_last() else {
            return self.send(Operand::Const(Value::bool(!decisive)), to);
        };
        self.decide(to, |emitter, yes, no| {
            for &operand in leading {
                let next = emitter.block();
                if decisive {
                    emitter.branch(operand, yes, next)
                } else {
                    emitter.branch(operand, next, no)
                }
                emitter.enter(next)?;
            }
            emitter.deliver(last, to);
            Some(())
        });
    }

    fn conditional(&mut self, id: NodeId, to: Destination) -> Option<()> {
        let operands = self.program.operands(id);
        let (&otherwise, arms) = operands.split_last().expect("an `if` has an `else`");
        let arms = arms.as_chunks().0;
        let Some((&[last_condition, last_arm], leading)) = arms.split_last() else {
            self.deliver(otherwise, to);
            return Some(());
        };
        for &[condition, arm] in leading {
            let (taken, next) = (self.arm_block(arm, to), self.block());
            self.branch(condition, taken, next);
            self.arm(taken, arm, to);
            self.enter(next)?;
        }
        let (taken, rest) = (self.arm_block(last_arm, to), self.arm_block(otherwise, to));
        self.branch(last_condition, taken, rest);
        self.arm(taken, last_arm, to);
        self.arm(rest, otherwise, to);
        Some(())
    }

    /// The block to jump to for an arm: a new one, unless the arm would only jump on.
    pub fn arm_block(&mut self, arm: NodeId, to: Destination) -> Block {
        self.shortcut(arm, to).unwrap_or_else(|| {
            let block = self.block();
            if self.is_unlikely(arm) {
                self.b.set_cold_block(block);
            }
            block
        })
    }

    /// Fills the block that [`arm_block`](Self::arm_block) gave.
    pub fn arm(&mut self, block: Block, arm: NodeId, to: Destination) {
        if self.shortcut(arm, to).is_none() && self.enter(block).is_some() {
            let cold = self.cold;
            self.cold |= self.is_unlikely(arm);
            self.deliver(arm, to);
            self.cold = cold;
        }
    }

    fn shortcut(&self, arm: NodeId, to: Destination) -> Option<Block> {
        match (self.program.as_constant(arm)?, to) {
            (value, Destination::Branch { yes, no }) => {
                Some(if value.payload() != 0 { yes } else { no })
            }
            (_, Destination::Join(block, Type::NULL)) => Some(block),
            _ => None,
        }
    }

    fn is_unlikely(&self, arm: NodeId) -> bool {
        match self.program[arm].op {
            Op::Builtin(builtin) => builtin.is_rare,
            Op::Narrow => self.is_unlikely(self.program.operands(arm)[0]),
            op => matches!(op, Op::Raise(_) | Op::Fatal(_) | Op::Interpret(_)),
        }
    }

    /// A counted loop, with its test at the bottom.
    pub fn repeat(&mut self, index: Local, count: NodeId, body: NodeId) -> Option<Operand<'p>> {
        let count = self.word_of(count)?;
        let (top, done, zero) = (self.block_with(&[I64]), self.block(), self.int(0));
        let any = self.ins().icmp(IntCC::SignedGreaterThan, count, zero);
        self.fork_with(any, (top, &[zero]), (done, &[]));
        self.b.switch_to_block(top);
        let round = self.b.block_params(top)[0];
        self.declare(index, Operand::int(round));
        if self.discard(body).is_some() {
            let next = self.ins().iadd_imm_s(round, 1);
            let more = self.ins().icmp(IntCC::SignedLessThan, next, count);
            self.fork_with(more, (top, &[next]), (done, &[]));
        }
        self.b.seal_block(top);
        self.enter(done).map(|_| Operand::NULL)
    }
}
