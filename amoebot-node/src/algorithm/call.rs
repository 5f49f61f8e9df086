//! The future of one operation.
//!
//! It is written out so that the short cut, which most operations of a simulation take, is inlined into the algorithm.

use std::{
    mem,
    ops::Range,
    pin::Pin,
    rc::Rc,
    task::{Context, Poll},
};

use amoebot_protocol::{
    declaration::Declaration,
    operation::{Operation, Reply, Verdict},
};

use super::{ActionError, Result};
use crate::host::{Host, Immediate};

/// An action is a finite sequence of operations; this many are taken for an endless one.
const MAX_OPERATIONS: u32 = 100_000;

/// An activation's line to its host.
pub(super) struct Line {
    pub(super) host: Rc<dyn Host>,
    pub(super) immediate: Option<Rc<dyn Immediate>>,
    pub(super) declaration: Rc<Declaration>,
    operations: u32,
    /// The actions whose guards are being evaluated.
    pub(super) tried: Range<usize>,
    pub(super) verdict: Verdict,
}

impl Line {
    pub(super) fn new(host: Rc<dyn Host>, declaration: Rc<Declaration>) -> Self {
        Self {
            immediate: host.clone().immediate(),
            host,
            declaration,
            operations: 0,
            tried: 0..0,
            verdict: Verdict::Disabled,
        }
    }

    /// Ends an activation, and makes ready for another.
    #[inline(always)]
    pub(super) fn conclude(&mut self) -> Verdict {
        self.operations = 0;
        mem::replace(&mut self.verdict, Verdict::Disabled)
    }

    /// Gives what `short_cut` does, or else calls `operation` and gives what `interpret` makes of the reply.
    #[inline(always)]
    pub(super) fn call<T>(
        &mut self,
        short_cut: impl Fn(&Line) -> Option<Result<T>>,
        operation: impl FnOnce() -> Operation,
        interpret: impl Fn(&Line, Reply) -> Result<T>,
    ) -> impl Future<Output = Result<T>> + Unpin {
        Call { line: self, short_cut, operation: Some(operation), interpret }
    }
}

struct Call<'a, S, O, I> {
    line: &'a mut Line,
    short_cut: S,
    /// `None` once it has been called.
    operation: Option<O>,
    interpret: I,
}

impl<S, O, I> Unpin for Call<'_, S, O, I> {}

impl<T, S, O, I> Future for Call<'_, S, O, I>
where
    S: Fn(&Line) -> Option<Result<T>>,
    O: FnOnce() -> Operation,
    I: Fn(&Line, Reply) -> Result<T>,
{
    type Output = Result<T>;

    #[inline(always)]
    fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<Result<T>> {
        let call = self.get_mut();
        if call.operation.is_some() {
            // A panic, since a loop that ignores errors would swallow one.
            assert!(
                call.line.operations < MAX_OPERATIONS,
                "an activation ran {MAX_OPERATIONS} operations without ending"
            );
            call.line.operations += 1;
            if let Some(result) = (call.short_cut)(call.line) {
                return Poll::Ready(result);
            }
        }
        call.poll_host()
    }
}

impl<T, S, O: FnOnce() -> Operation, I: Fn(&Line, Reply) -> Result<T>> Call<'_, S, O, I> {
    #[inline(never)]
    fn poll_host(&mut self) -> Poll<Result<T>> {
        let reply = match self.operation.take() {
            Some(operation) => self.line.host.call(operation()),
            None => self.line.host.resume(),
        };
        reply.map(|reply| match reply {
            Reply::Failed(failure) => Err(ActionError::Failed(failure)),
            reply => (self.interpret)(self.line, reply),
        })
    }
}
