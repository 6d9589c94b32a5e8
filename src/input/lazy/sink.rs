//! Moves `let`s down to the branches that need them.

use foldhash::HashMap;
use rulejit_jit::ir::{Builder, Local, NodeId, Op};

/// Declares the `let`s around `body`, each in the innermost branch that holds all its uses, but never
/// in a loop or an interpreted subtree. They must have no effects, and may use those before them.
pub(super) fn sink(b: &mut Builder, lets: Vec<NodeId>, body: NodeId) -> NodeId {
    let (body, lets) = push_down(b, lets, body);
    b.seq(&lets, body)
}

/// The node with what has sunk into its branches, and the `let`s that must stay around it.
fn push_down(b: &mut Builder, mut lets: Vec<NodeId>, node: NodeId) -> (NodeId, Vec<NodeId>) {
    let (op, mut operands) = (b[node].op, b.program().operands(node).to_vec());
    if lets.is_empty() || operands.is_empty() || matches!(op, Op::Interpret(_)) {
        return (node, lets);
    }
    let mut owned = vec![Vec::new(); operands.len()];
    let users = users(b, &lets, &operands);
    lets.retain(|&declaration| match users.get(&declared(b, declaration)) {
        Some(&User::Operand(index)) if !matches!((op, index), (Op::For(_), 1)) => {
            owned[index].push(declaration);
            false
        }
        user => user.is_some(),
    });
    let branches = matches!(op, Op::And | Op::Or | Op::If | Op::Switch(_));
    for (index, (operand, own)) in operands.iter_mut().zip(owned).enumerate() {
        if branches && index > 0 {
            *operand = sink(b, own, *operand);
        } else {
            let (inner, rest) = push_down(b, own, *operand);
            *operand = inner;
            lets.extend(rest);
        }
    }
    // Nodes are numbered as they are made, so this is the order that they came in.
    lets.sort_unstable_by_key(|declaration| declaration.index());
    let span = b.span;
    b.span = b[node].span;
    let node = b.rebuild(node, &operands);
    b.span = span;
    (node, lets)
}

#[derive(Clone, Copy, PartialEq)]
enum User {
    Operand(usize),
    Several,
}

/// Which of the operands need each local, directly or through one of the `let`s.
fn users(b: &Builder, lets: &[NodeId], operands: &[NodeId]) -> HashMap<Local, User> {
    let note = |users: &mut HashMap<Local, User>, root, user| {
        for node in b.program().walk(root) {
            if let Op::Get(local) = b[node].op
                && *users.entry(local).or_insert(user) != user
            {
                users.insert(local, User::Several);
            }
        }
    };
    let mut users = HashMap::default();
    for (index, &operand) in operands.iter().enumerate() {
        note(&mut users, operand, User::Operand(index));
    }
    for &declaration in lets.iter().rev() {
        if let Some(&user) = users.get(&declared(b, declaration)) {
            note(&mut users, declaration, user);
        }
    }
    users
}

fn declared(b: &Builder, declaration: NodeId) -> Local {
    let Op::Let(local) = b[declaration].op else { unreachable!("only a `let` is sunk") };
    local
}
