//! Turns a run of tests of one subject against constants into a switch, which reads it once.

use rulejit_jit::ir::{Binary, Cases, Compare, NodeId, Op};
use rulejit_jit::{Type, Value};

use super::Optimizer;
use crate::runtime::metering::SHORT_LITERAL;

/// Fewer keys than this are as quick to try one by one.
const FEWEST_KEYS: usize = 4;
/// Merging a switch into another copies its keys, at each level of nesting. That stops at this many.
const MOST_COPIED: usize = 1 << 20;

/// A condition that holds exactly when a subject equals one of some constants.
struct Test {
    subject: NodeId,
    keys: Vec<Key>,
    /// If that is so only under a guard: its test, and what decides where the test fails.
    guard: Option<(NodeId, NodeId)>,
}

enum Key {
    Str(Box<[u8]>),
    /// An integer, or the bits of a number.
    Int(i64),
}

/// Conditions that stand next to each other.
enum Run {
    Single,
    Tests(Vec<Test>),
}

impl Optimizer<'_> {
    /// The operands of an `or`, with each run as one.
    pub fn dispatch_alternatives(&mut self, mut conditions: &[NodeId]) -> Vec<NodeId> {
        let mut merged = Vec::new();
        while let Some(&first) = conditions.first() {
            let Run::Tests(tests) = self.run(conditions.iter().copied()) else {
                merged.push(first);
                conditions = &conditions[1..];
                continue;
            };
            let whole = self.b.span;
            self.b.span = self.b[first].span.to(self.b[conditions[tests.len() - 1]].span);
            let (yes, no) = (self.b.bool(true), self.b.bool(false));
            let switch = self.switch(&tests, |_| 0, &[yes], no);
            merged
                .push(self.guarded(&tests, switch, |optimizer, unlikely| optimizer.b.or(unlikely)));
            self.b.span = whole;
            conditions = &conditions[tests.len()..];
        }
        merged
    }

    /// An `if` chain. One that mixes runs with other arms becomes a flat sequence that each arm
    /// breaks out of, since nesting each run in the one before would grow as deep as it is long.
    pub fn dispatch_chain(&mut self, arms: &[(NodeId, NodeId)], otherwise: NodeId) -> NodeId {
        let (mut runs, mut rest) = (Vec::new(), arms);
        while !rest.is_empty() {
            let run = self.run(rest.iter().map(|&(condition, _)| condition));
            let len = if let Run::Tests(tests) = &run { tests.len() } else { 1 };
            runs.push((run, rest.split_off(..len).expect("the run is among them")));
        }
        match &runs[..] {
            [(Run::Tests(tests), _)] => {
                let bodies: Vec<_> = arms.iter().map(|&(_, body)| body).collect();
                return self.select_arm(tests, &bodies, otherwise);
            }
            runs if runs.len() == arms.len() => return self.b.if_chain(arms, otherwise),
            _ => {}
        }
        let (done, nothing, mut statements) = (self.b.label(), self.b.null(), Vec::new());
        for (run, arms) in runs {
            let bodies: Vec<_> = arms.iter().map(|&(_, body)| self.b.break_(done, body)).collect();
            statements.push(match run {
                Run::Single => self.b.if_(arms[0].0, bodies[0], nothing),
                Run::Tests(tests) => self.select_arm(&tests, &bodies, nothing),
            });
        }
        let body = self.b.seq(&statements, otherwise);
        self.b.block(done, body)
    }

    /// Runs the body of the first test that holds.
    fn select_arm(&mut self, tests: &[Test], bodies: &[NodeId], otherwise: NodeId) -> NodeId {
        if tests[0].guard.is_none() {
            return self.switch(tests, |test| test, bodies, otherwise);
        }
        // The interpreter finds only the arm's number, so that the bodies stay native.
        let numbers: Vec<_> = (0..tests.len()).map(|number| self.b.int(number as i64)).collect();
        let none = self.b.int(-1);
        let likely = self.switch(tests, |test| test, &numbers, none);
        let number = self.guarded(tests, likely, |optimizer, unlikely| {
            let arms: Vec<_> = unlikely.iter().copied().zip(numbers).collect();
            optimizer.b.if_chain(&arms, none)
        });
        self.b.switch(
            number,
            Cases::ints((0..tests.len() as u32).map(|arm| (arm.into(), arm))),
            bodies,
            otherwise,
        )
    }

    fn guarded(
        &mut self,
        tests: &[Test],
        likely: NodeId,
        combine: impl FnOnce(&mut Self, &[NodeId]) -> NodeId,
    ) -> NodeId {
        let Some((guard, _)) = tests[0].guard else { return likely };
        let unlikely: Vec<_> = tests.iter().filter_map(|test| Some(test.guard?.1)).collect();
        let unlikely = combine(self, &unlikely);
        self.b.guard(guard, likely, unlikely)
    }

    fn switch(
        &mut self,
        tests: &[Test],
        arm_of: fn(u32) -> u32,
        arms: &[NodeId],
        otherwise: NodeId,
    ) -> NodeId {
        let (mut strings, mut ints, mut subject) = (Vec::new(), Vec::new(), tests[0].subject);
        for (number, test) in (0..).zip(tests) {
            for key in &test.keys {
                match key {
                    Key::Str(key) => strings.push((key, arm_of(number))),
                    Key::Int(key) => ints.push((*key, arm_of(number))),
                }
            }
        }
        self.keys += strings.len() + ints.len();
        if !ints.is_empty() && self.b.ty(subject) == Type::NUM {
            subject = self.b.number_key(subject);
        }
        self.b.switch(
            subject,
            if ints.is_empty() { Cases::strings(strings) } else { Cases::ints(ints) },
            arms,
            otherwise,
        )
    }

    /// The run that the conditions start with.
    fn run(&self, conditions: impl Iterator<Item = NodeId>) -> Run {
        let mut tests: Vec<Test> = Vec::new();
        for test in conditions.map_while(|condition| self.test(condition)) {
            if tests.first().is_some_and(|first| !self.is_alike(first, &test)) {
                break;
            }
            tests.push(test);
        }
        let keys: usize = tests.iter().map(|test| test.keys.len()).sum();
        if tests.len() > 1 && keys >= FEWEST_KEYS { Run::Tests(tests) } else { Run::Single }
    }

    fn is_alike(&self, first: &Test, other: &Test) -> bool {
        let guards = match (first.guard, other.guard) {
            (Some((first, _)), Some((other, _))) => self.is_same(first, other),
            (first, other) => first.is_none() && other.is_none(),
        };
        guards
            && std::mem::discriminant(&first.keys[0]) == std::mem::discriminant(&other.keys[0])
            && self.is_same(first.subject, other.subject)
    }

    fn test(&self, condition: NodeId) -> Option<Test> {
        let program = self.b.program();
        let (subject, keys) = match (program[condition].op, program.operands(condition)) {
            (Op::Binary(Binary::StrEq), &[subject, key]) => {
                let key = program.as_constant(key)?.as_bytes();
                (subject, vec![Key::Str(key.filter(|key| key.len() <= SHORT_LITERAL)?.into())])
            }
            (Op::Compare(Compare::Eq), &[subject, key]) => {
                let key = program.as_constant(key)?;
                let number = key.as_num().filter(|key| !key.is_nan()).map(Cases::number_key);
                (subject, vec![Key::Int(key.as_int().or(number)?)])
            }
            (Op::Switch(cases), &[subject, yes, no])
                if self.as_bool(yes)?
                    && !self.as_bool(no)?
                    && self.keys + program[cases].count() <= MOST_COPIED =>
            {
                let key = |key: Value<'_>| {
                    key.as_bytes()
                        .map_or(Key::Int(key.payload() as i64), |key| Key::Str(key.into()))
                };
                (
                    subject,
                    program[cases].entries().into_iter().map(|(value, _)| key(value)).collect(),
                )
            }
            (Op::Or, [first, rest @ ..]) => {
                let mut merged = self.test(*first).filter(|test| test.guard.is_none())?;
                for &operand in rest {
                    let test = self.test(operand).filter(|test| self.is_alike(&merged, test))?;
                    merged.keys.extend(test.keys);
                }
                return Some(merged);
            }
            (Op::Guard, &[guard, likely, unlikely])
                if matches!(program[unlikely].op, Op::Interpret(_)) =>
            {
                let test = self
                    .test(likely)
                    .filter(|test| test.guard.is_none() && self.is_removable(guard))?;
                return Some(Test { guard: Some((guard, program.operands(unlikely)[0])), ..test });
            }
            _ => return None,
        };
        (self.is_removable(subject) && !keys.is_empty()).then_some(Test {
            subject,
            keys,
            guard: None,
        })
    }

    /// Whether two nodes without effects yield the same value, if nothing happens between them.
    fn is_same(&self, first: NodeId, other: NodeId) -> bool {
        let program = self.b.program();
        let operations = match (program.as_constant(first), program.as_constant(other)) {
            (Some(first), Some(other)) => {
                (first.head(), first.payload()) == (other.head(), other.payload())
                    || first.as_bytes().is_some_and(|bytes| other.as_bytes() == Some(bytes))
            }
            _ => program[first].op == program[other].op && program[first].ty == program[other].ty,
        };
        let (firsts, others) = (program.operands(first), program.operands(other));
        operations
            && firsts.len() == others.len()
            && firsts.iter().zip(others).all(|(&x, &y)| self.is_same(x, y))
    }
}
