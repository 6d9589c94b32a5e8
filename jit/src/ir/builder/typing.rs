//! The type and the effects of each operation.

use super::Builder;
use crate::Type;
use crate::abi::Purity;
use crate::ir::{Effects, NodeId, Op};

impl Builder {
    pub(super) fn result_type(&self, op: Op, operands: &[NodeId]) -> Type {
        let ty = |index: usize| self.ty(operands[index]);
        let union =
            |nodes: &[NodeId]| nodes.iter().fold(Type::NEVER, |union, &node| union | self.ty(node));
        match op {
            Op::Const(id) => Type::of(self.program.constant(id).kind()),
            Op::Get(local) => self.variable(local).ty,
            Op::GetGlobal(global) => self.program[global].ty,
            Op::Load { layout, .. } => layout.ty(),
            Op::Let(_) | Op::Set(_) | Op::SetGlobal(_) | Op::Store | Op::For(_) => Type::NULL,
            Op::Unary(_) | Op::Binary(_)
                if operands.iter().any(|&operand| self.ty(operand).is_never()) =>
            {
                Type::NEVER
            }
            Op::Unary(op) => op.result(ty(0)).unwrap_or(Type::ANY),
            Op::Binary(op) => op.result(ty(0), ty(1)).unwrap_or(Type::ANY),
            Op::Compare(_) | Op::Is(_) | Op::And | Op::Or | Op::Burn => Type::BOOL,
            Op::If | Op::Guard => operands
                .chunks(2)
                .fold(Type::NEVER, |union, arm| union | self.ty(arm[arm.len() - 1])),
            Op::Switch(_) => union(&operands[1..]),
            Op::Seq | Op::Part => ty(operands.len() - 1),
            Op::Block(label) => ty(0) | self.labels[label.index()],
            Op::Try(_) | Op::Narrow | Op::Interpret(_) => union(operands),
            Op::Break(_) | Op::Raise(_) | Op::Fatal(_) | Op::Exit | Op::Return => Type::NEVER,
            Op::Call(function) => self.program[function].result,
            Op::Builtin(builtin) => builtin.result.ty,
        }
    }
}

pub(super) fn own_effects(op: Op) -> Effects {
    let (reads, writes) =
        (Effects::CONTEXT | Effects::READS_STATE, Effects::CONTEXT | Effects::WRITES_STATE);
    match op {
        Op::Get(_) | Op::Load { .. } => Effects::READS_LOCAL,
        Op::Set(_) | Op::Store => Effects::WRITES_LOCAL,
        Op::GetGlobal(_) => reads,
        Op::SetGlobal(_) => writes,
        Op::Burn => Effects::WRITES_LOCAL,
        Op::Break(_) | Op::Return => Effects::JUMPS,
        Op::Raise(_) | Op::Exit => Effects::RAISES,
        Op::Fatal(_) => Effects::HALTS,
        Op::Call(_) => reads | writes | Effects::RAISES,
        Op::Interpret(_) => Effects::CONTEXT,
        Op::Builtin(builtin) => {
            let state = match builtin.purity {
                Purity::Pure if builtin.takes_context => Effects::CONTEXT,
                Purity::Pure => Effects::NONE,
                Purity::Reads => reads,
                Purity::Writes => reads | writes,
            };
            if builtin.raises { state | Effects::RAISES } else { state }
        }
        _ => Effects::NONE,
    }
}
