//! Makes programs.

mod typing;

use std::any::Any;
use std::collections::BTreeSet;
use std::ops::Index;
use std::sync::Arc;

use foldhash::HashMap;

use self::typing::own_effects;
use super::*;
use crate::abi::{Builtin, Failure};
use crate::{Resource, Type, Value};

/// Builds a [`Program`], one function at a time, and gives every node its type and effects.
///
/// ```
/// use rulejit_jit::ir::{Builder, Compare};
/// use rulejit_jit::Type;
///
/// let mut b = Builder::default();
/// let adult = b.declare("adult", Type::BOOL);
/// let age = b.local("age", Type::NUM);
/// let (left, right) = (b.get(age), b.num(18.0));
/// let body = b.compare(Compare::Ge, left, right);
/// b.define(adult, 1, body);
/// assert_eq!(b.finish().verify(), Ok(()));
/// ```
#[derive(Default)]
pub struct Builder {
    /// Where the nodes made from now on come from.
    pub span: Span,
    program: Program,
    /// The locals of the function being built.
    locals: Vec<Variable>,
    /// For each label, the union of what the breaks so far pass to it.
    labels: Vec<Type>,
    names: HashMap<Box<str>, NameId>,
}

/// Functions, variables and tables.
impl Builder {
    /// Declares a function, so that it can be called before it is defined.
    pub fn declare(&mut self, name: &str, result: Type) -> FuncId {
        let body = self.null();
        let function = Function {
            name: name.to_owned(),
            params: 0,
            result,
            locals: Vec::new(),
            body,
            native: true,
        };
        FuncId(push(&mut self.program.functions, function))
    }

    /// Gives a function its body and the locals made since the last definition, of which the first
    /// `params` are its parameters. It returns the body's value unless it returns earlier.
    pub fn define(&mut self, function: FuncId, params: usize, body: NodeId) {
        let function = &mut self.program.functions[function.index()];
        (function.params, function.body, function.locals) =
            (params, body, std::mem::take(&mut self.locals));
    }

    /// Takes up a defined function again, to [`define`](Self::define) it with another body.
    pub fn reopen(&mut self, function: FuncId) {
        self.locals = std::mem::take(&mut self.program.functions[function.index()].locals);
    }

    /// Generates no code for a function. No other function may call it.
    pub fn leave_to_interpreter(&mut self, function: FuncId) {
        self.program.functions[function.index()].native = false;
    }

    /// The program so far.
    pub fn program(&self) -> &Program {
        &self.program
    }

    /// How many nodes have been made.
    pub fn size(&self) -> usize {
        self.program.nodes.len()
    }

    /// Node ids from before this call mean nothing in the result.
    pub fn finish(mut self) -> Program {
        self.program.compact();
        self.program.measure_depth();
        self.program
    }

    pub fn local(&mut self, name: &str, ty: Type) -> Local {
        let name = self.name(name);
        Local(push(&mut self.locals, Variable { ty, name, mutable: false }))
    }

    pub fn variable(&self, local: Local) -> Variable {
        self.locals[local.index()]
    }

    /// Whoever runs the program gives the global its first value, which must be of its type.
    pub fn global(&mut self, name: &str, ty: Type) -> Global {
        let name = self.name(name);
        Global(push(&mut self.program.globals, Variable { ty, name, mutable: true }))
    }

    pub fn label(&mut self) -> Label {
        Label(push(&mut self.labels, Type::NEVER))
    }

    pub fn failure(&mut self, failure: &Failure<'_>) -> FailureId {
        let failure = self.program.pool.failure(failure);
        FailureId(push(&mut self.program.failures, failure))
    }

    pub fn name(&mut self, name: &str) -> NameId {
        if let Some(&id) = self.names.get(name) {
            return id;
        }
        let id = NameId(push(&mut self.program.names, name.into()));
        self.names.insert(name.into(), id);
        id
    }

    pub fn ty(&self, node: NodeId) -> Type {
        self[node].ty
    }
}

/// Constants.
impl Builder {
    /// Copies the value into the program. A resource in it must come from [`resource`](Self::resource).
    pub fn constant(&mut self, value: Value<'_>) -> NodeId {
        let value = self.program.pool.copy(value);
        self.pooled(value)
    }

    /// A constant that gives built-ins a `&T`. `label` stands for it in dumps.
    pub fn resource<T: Any + Send + Sync>(&mut self, label: &str, object: T) -> NodeId {
        self.shared_resource(Arc::new(Resource::new(label, object)))
    }

    /// The same for a resource that others hold too. Each such constant has the same address.
    pub fn shared_resource(&mut self, resource: Arc<Resource>) -> NodeId {
        let value = self.program.pool.resource(resource);
        self.pooled(value)
    }

    fn pooled(&mut self, value: Value<'static>) -> NodeId {
        let id = ConstId(push(&mut self.program.constants, value));
        self.node(Op::Const(id), &[])
    }

    /// Changes an integer constant whose value was not known when it was made.
    pub fn patch_int(&mut self, node: NodeId, value: i64) {
        match self[node] {
            Node { op: Op::Const(id), ty: Type::INT, .. } => {
                self.program.constants[id.index()] = Value::int(value)
            }
            _ => unreachable!("only integer constants are patched"),
        }
    }

    pub fn absent(&mut self) -> NodeId {
        self.pooled(Value::ABSENT)
    }

    pub fn null(&mut self) -> NodeId {
        self.pooled(Value::NULL)
    }

    pub fn bool(&mut self, value: bool) -> NodeId {
        self.pooled(Value::bool(value))
    }

    pub fn int(&mut self, value: i64) -> NodeId {
        self.pooled(Value::int(value))
    }

    pub fn num(&mut self, value: f64) -> NodeId {
        self.pooled(Value::num(value))
    }

    pub fn str(&mut self, bytes: impl AsRef<[u8]>) -> NodeId {
        self.constant(Value::bytes(bytes.as_ref()))
    }
}

/// Operations; [`Op`] says what each does.
impl Builder {
    pub fn let_(&mut self, local: Local, value: NodeId) -> NodeId {
        self.node(Op::Let(local), &[value])
    }

    /// Makes a value cheap to mention many times: adds a `let` for it to `statements`, unless it is
    /// a constant, and returns the node that reads it.
    pub fn pin(&mut self, value: NodeId, statements: &mut Vec<NodeId>) -> NodeId {
        if let Op::Const(_) = self[value].op {
            return value;
        }
        let local = self.local("", self.ty(value));
        statements.push(self.let_(local, value));
        self.get(local)
    }

    pub fn get(&mut self, local: Local) -> NodeId {
        self.node(Op::Get(local), &[])
    }

    pub fn set(&mut self, local: Local, value: NodeId) -> NodeId {
        self.node(Op::Set(local), &[value])
    }

    pub fn get_global(&mut self, global: Global) -> NodeId {
        self.node(Op::GetGlobal(global), &[])
    }

    pub fn set_global(&mut self, global: Global, value: NodeId) -> NodeId {
        self.node(Op::SetGlobal(global), &[value])
    }

    pub fn load(&mut self, name: &str, layout: Layout, address: NodeId, offset: usize) -> NodeId {
        let name = self.name(name);
        match i32::try_from(offset) {
            Ok(offset) => self.node(Op::Load { layout, offset, name }, &[address]),
            Err(_) => {
                let offset = self.int(offset as i64);
                let address = self.binary(Binary::Offset, address, offset);
                self.node(Op::Load { layout, offset: 0, name }, &[address])
            }
        }
    }

    /// The address of the item at `index`, among items that are `stride` bytes apart.
    pub fn item_address(&mut self, first: NodeId, index: NodeId, stride: NodeId) -> NodeId {
        let offset = self.binary(Binary::Mul, index, stride);
        self.binary(Binary::Offset, first, offset)
    }

    pub fn store(&mut self, address: NodeId, value: NodeId) -> NodeId {
        self.node(Op::Store, &[address, value])
    }

    pub fn unary(&mut self, op: Unary, value: NodeId) -> NodeId {
        self.node(Op::Unary(op), &[value])
    }

    pub fn not(&mut self, condition: NodeId) -> NodeId {
        self.unary(Unary::Not, condition)
    }

    pub fn binary(&mut self, op: Binary, left: NodeId, right: NodeId) -> NodeId {
        self.node(Op::Binary(op), &[left, right])
    }

    pub fn compare(&mut self, op: Compare, left: NodeId, right: NodeId) -> NodeId {
        self.node(Op::Compare(op), &[left, right])
    }

    pub fn is(&mut self, value: NodeId, ty: Type) -> NodeId {
        self.node(Op::Is(ty), &[value])
    }

    /// The caller vouches that the value is of this type wherever the node runs.
    pub fn narrow(&mut self, value: NodeId, ty: Type) -> NodeId {
        if self.ty(value).is_within(ty) {
            return value;
        }
        self.push(Op::Narrow, &[value], self.ty(value) & ty)
    }

    pub fn and(&mut self, conditions: &[NodeId]) -> NodeId {
        self.node(Op::And, conditions)
    }

    pub fn or(&mut self, conditions: &[NodeId]) -> NodeId {
        self.node(Op::Or, conditions)
    }

    pub fn if_(&mut self, condition: NodeId, then: NodeId, otherwise: NodeId) -> NodeId {
        self.node(Op::If, &[condition, then, otherwise])
    }

    /// An `if` statement without an `else`.
    pub fn when(&mut self, condition: NodeId, then: NodeId) -> NodeId {
        let nothing = self.null();
        self.if_(condition, then, nothing)
    }

    /// Pairs of a condition and a value, tried in order.
    pub fn if_chain(&mut self, arms: &[(NodeId, NodeId)], otherwise: NodeId) -> NodeId {
        let operands: Vec<_> = arms
            .iter()
            .flat_map(|&(condition, then)| [condition, then])
            .chain([otherwise])
            .collect();
        self.node(Op::If, &operands)
    }

    pub fn switch(
        &mut self,
        subject: NodeId,
        cases: Cases,
        arms: &[NodeId],
        otherwise: NodeId,
    ) -> NodeId {
        let cases = CasesId(push(&mut self.program.cases, cases));
        self.node(Op::Switch(cases), &[&[subject], arms, &[otherwise]].concat())
    }

    /// A number as the subject of a switch whose keys come from [`Cases::number_key`].
    pub fn number_key(&mut self, number: NodeId) -> NodeId {
        let zero = self.num(0.0);
        let sum = self.binary(Binary::Add, number, zero);
        self.unary(Unary::Bits, sum)
    }

    /// Runs the statements, then yields `value`.
    pub fn seq(&mut self, statements: &[NodeId], value: NodeId) -> NodeId {
        if statements.is_empty() {
            value
        } else {
            self.node(Op::Seq, &[statements, &[value]].concat())
        }
    }

    /// Runs the statements, and yields null.
    pub fn statements(&mut self, statements: &[NodeId]) -> NodeId {
        let nothing = self.null();
        self.seq(statements, nothing)
    }

    /// Call this after making every break to the label.
    pub fn block(&mut self, label: Label, body: NodeId) -> NodeId {
        self.node(Op::Block(label), &[body])
    }

    pub fn break_(&mut self, label: Label, value: NodeId) -> NodeId {
        self.node(Op::Break(label), &[value])
    }

    pub fn for_(&mut self, index: Local, count: NodeId, body: NodeId) -> NodeId {
        self.node(Op::For(index), &[count, body])
    }

    pub fn try_(&mut self, body: NodeId, error: Local, handler: NodeId) -> NodeId {
        self.node(Op::Try(error), &[body, handler])
    }

    pub fn raise(&mut self, failure: FailureId) -> NodeId {
        self.node(Op::Raise(failure), &[])
    }

    pub fn fatal(&mut self, failure: FailureId) -> NodeId {
        self.node(Op::Fatal(failure), &[])
    }

    pub fn exit(&mut self, code: NodeId) -> NodeId {
        self.node(Op::Exit, &[code])
    }

    pub fn return_(&mut self, value: NodeId) -> NodeId {
        self.node(Op::Return, &[value])
    }

    /// Takes `steps` of fuel, and ends the evaluation with `exhausted` if there are not that many.
    pub fn charge(&mut self, steps: NodeId, exhausted: FailureId) -> NodeId {
        let (burnt, stop) = (self.node(Op::Burn, &[steps]), self.fatal(exhausted));
        self.when(burnt, stop)
    }

    pub fn call(&mut self, function: FuncId, arguments: &[NodeId]) -> NodeId {
        self.node(Op::Call(function), arguments)
    }

    pub fn builtin(&mut self, builtin: &'static Builtin, arguments: &[NodeId]) -> NodeId {
        self.node(Op::Builtin(builtin), arguments)
    }

    /// Native code for `likely` where the test holds, and the interpreter for `unlikely` elsewhere.
    pub fn guard(&mut self, test: NodeId, likely: NodeId, unlikely: NodeId) -> NodeId {
        let unlikely = self.interpret(unlikely);
        self.node(Op::Guard, &[test, likely, unlikely])
    }

    pub fn interpret(&mut self, body: NodeId) -> NodeId {
        let (mut read, mut declared) = (BTreeSet::new(), BTreeSet::new());
        for node in self.program.walk(body) {
            match self[node].op {
                Op::Get(local) => read.insert(local),
                Op::Let(local) | Op::For(local) | Op::Try(local) => declared.insert(local),
                _ => false,
            };
        }
        let frame = read.last().max(declared.last()).map_or(0, |local| local.index() + 1);
        let captures = Captures { locals: read.difference(&declared).copied().collect(), frame };
        let id = CapturesId(push(&mut self.program.captures, captures));
        self.node(Op::Interpret(id), &[body])
    }

    /// The same operation on other operands.
    pub fn rebuild(&mut self, node: NodeId, operands: &[NodeId]) -> NodeId {
        if self.program.operands(node) == operands {
            return node;
        }
        match self[node].op {
            Op::Narrow => self.narrow(operands[0], self.ty(node)),
            Op::Interpret(_) => self.interpret(operands[0]),
            op => self.node(op, operands),
        }
    }

    /// Any operation but `Narrow`. An ill-typed one is left for [`Program::verify`] to report.
    pub fn node(&mut self, op: Op, operands: &[NodeId]) -> NodeId {
        match op {
            Op::Set(local) => self.locals[local.index()].mutable = true,
            Op::Break(label) => {
                self.labels[label.index()] = self.labels[label.index()] | self.ty(operands[0])
            }
            _ => {}
        }
        self.push(op, operands, self.result_type(op, operands))
    }

    fn push(&mut self, op: Op, operands: &[NodeId], ty: Type) -> NodeId {
        let effects = operands
            .iter()
            .fold(own_effects(op), |effects, &operand| effects | self[operand].effects);
        let (first_operand, operand_count) =
            (self.program.operands.len() as u32, operands.len() as u32);
        self.program.operands.extend_from_slice(operands);
        NodeId(push(
            &mut self.program.nodes,
            Node { op, ty, effects, span: self.span, first_operand, operand_count },
        ))
    }
}

impl Index<NodeId> for Builder {
    type Output = Node;

    fn index(&self, id: NodeId) -> &Node {
        &self.program[id]
    }
}

fn push<T>(table: &mut Vec<T>, item: T) -> u32 {
    table.push(item);
    (table.len() - 1) as u32
}
