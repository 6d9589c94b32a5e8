//! The memory that evaluations on one thread share.

use std::cell::Cell;

use bumpalo::Bump;

/// An arena that one large evaluation has grown past this is given back rather than kept.
const MOST_KEPT: usize = 4 << 20;

thread_local! {
    static SCRATCH: Cell<Option<Box<Bump>>> = const { Cell::new(None) };
}

/// Lends this thread's arena, empty. In the steady state that calls no allocator. An evaluation
/// inside another one, or in a thread's destructor, gets an arena of its own.
#[inline(always)]
pub(crate) fn with_scratch<R>(work: impl FnOnce(&Bump) -> R) -> R {
    let mut loan = Loan(SCRATCH.try_with(Cell::take).ok().flatten());
    work(loan.0.get_or_insert_with(new_arena))
}

#[cold]
fn new_arena() -> Box<Bump> {
    Box::default()
}

/// Gives the arena back when it is dropped, so that the result of the work need not be moved.
struct Loan(Option<Box<Bump>>);

impl Drop for Loan {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(mut arena) = self.0.take().filter(|it| it.allocated_bytes() <= MOST_KEPT) {
            arena.reset();
            let _ = SCRATCH.try_with(|scratch| scratch.set(Some(arena)));
        }
    }
}
