//! Activations that follow each other on one host, and share one future instead of each building its own.

use std::{cell::Cell, future::poll_fn, rc::Rc, task::Poll};

use amoebot_protocol::operation::Verdict;

use super::{Activation, Host, Program};

/// For a host that never resumes an operation.
pub struct Series {
    program: Program,
    host: Rc<dyn Host>,
    hatch: Rc<Hatch>,
    /// Between two activations, if there is one.
    server: Option<Activation>,
}

/// Where the future takes its lots and leaves its verdicts.
#[derive(Default)]
pub(crate) struct Hatch {
    lot: Cell<usize>,
    verdict: Cell<Option<Verdict>>,
}

impl Series {
    pub fn new(program: Program, host: Rc<dyn Host>) -> Self {
        Self { program, host, hatch: Rc::default(), server: None }
    }

    /// Runs an activation to its end, or gives it up where it waits.
    #[inline(always)]
    pub fn activate(&mut self, lot: usize) -> Poll<Verdict> {
        self.hatch.lot.set(lot);
        let server = match &mut self.server {
            Some(server) => server,
            None => self.start(),
        };
        let panic = server.advance();
        match self.hatch.verdict.take() {
            Some(verdict) => Poll::Ready(verdict),
            None => {
                self.server = None;
                panic
            }
        }
    }

    #[cold]
    fn start(&mut self) -> &mut Activation {
        self.server.insert(Activation(self.program.runner.clone().serve(self.host.clone(), self.hatch.clone())))
    }
}

impl Hatch {
    #[inline]
    pub(crate) fn lot(&self) -> usize {
        self.lot.get()
    }

    /// Ends once the verdict has been taken.
    #[inline]
    pub(crate) fn hand_in(&self, verdict: Verdict) -> impl Future<Output = ()> {
        self.verdict.set(Some(verdict));
        let mut has_waited = false;
        poll_fn(move |_| if std::mem::replace(&mut has_waited, true) { Poll::Ready(()) } else { Poll::Pending })
    }
}
