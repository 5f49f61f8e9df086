//! One task polls all of a node's sockets. A bell on each tells which of them woke it.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    task::{Context, Poll, Wake, Waker},
};

#[derive(Default)]
pub(super) struct Bell(Option<(Arc<Clapper>, Waker)>);

/// Only the node's one thread touches it.
struct Clapper {
    has_rung: AtomicBool,
    task: Waker,
}

impl Wake for Clapper {
    fn wake(self: Arc<Self>) {
        self.has_rung.store(true, Relaxed);
        self.task.wake_by_ref();
    }
}

impl Bell {
    /// Calls `poll`, unless that was pending and has not woken anyone since. The task must always be the same.
    pub(super) fn poll<T>(&mut self, context: &Context<'_>, poll: impl FnOnce(&mut Context<'_>) -> Poll<T>) -> Poll<T> {
        let (clapper, waker) = self.0.get_or_insert_with(|| {
            let clapper = Arc::new(Clapper { has_rung: AtomicBool::new(true), task: context.waker().clone() });
            (clapper.clone(), clapper.into())
        });
        if !clapper.has_rung.load(Relaxed) {
            return Poll::Pending;
        }
        clapper.has_rung.store(false, Relaxed);
        let polled = poll(&mut Context::from_waker(waker));
        if polled.is_ready() {
            clapper.has_rung.store(true, Relaxed);
        }
        polled
    }
}
