//! The operations that the algorithm calls: the paper's appendix A, from the caller's side.

use std::{cell::Ref, mem, sync::Arc, task::Poll};

use amoebot_protocol::{
    LinkId, Micros,
    control::{Move, ToServer},
    event::Event,
    operation::{Failure, Operation, Reply},
    peer::{Kind, PeerMessage, Through},
    port::{Edge, PortTable},
    value::{Value, VariableSet},
};
use rand::{Rng, RngCore};
use smol_str::SmolStr;

use super::{Core, Phase, SharedCore};
use crate::host::Host;

/// The operation in progress.
#[repr(u64)]
pub(super) enum Call {
    None,
    /// The adversary holds up its start.
    Paused {
        until: Micros,
        operation: Operation,
    },
    Reading {
        port: Edge,
        link: LinkId,
        variables: VariableSet,
        lost: bool,
    },
    /// The request is still in the buffer.
    Writing {
        port: Edge,
        link: LinkId,
    },
    /// A Pull or a Push waits for the neighbour's consent.
    Asking {
        port: Edge,
        link: LinkId,
        movement: Move,
    },
    /// The server has the movement, which goes through this port.
    Moving(Option<Edge>),
    BackingOff {
        until: Micros,
        port: Edge,
    },
    Locking,
    /// Not an operation: this action waits for the adversary.
    Gated(&'static str),
    /// Not an operation: the adversary has let the action start.
    Released,
    Ready(Reply),
}

impl Call {
    /// The port and link that the operation depends on, and how it fails without them.
    pub(super) fn waits_on(&self) -> Option<(Edge, LinkId, Failure)> {
        match *self {
            Self::Reading { port, link, .. } | Self::Writing { port, link } => Some((port, link, Failure::Disconnect)),
            Self::Asking { port, link, .. } => Some((port, link, Failure::Nack)),
            _ => None,
        }
    }

    pub(super) fn is_movement(&self) -> bool {
        matches!(self, Self::Asking { .. } | Self::Moving(_) | Self::BackingOff { .. })
    }
}

impl Host for SharedCore {
    fn call(&self, operation: Operation) -> Poll<Reply> {
        let core = &mut *self.0.borrow_mut();
        if !matches!(core.call, Call::None) {
            core.fault("the algorithm called an operation while another was in progress".into());
        }
        if core.phase == Phase::Stopped {
            return Poll::Pending;
        }
        let is_update = operation.is_movement() || matches!(operation, Operation::Write { port: None, .. });
        match core.delay(if is_update { Kind::Update } else { Kind::Operation }, None) {
            (0, _) => core.perform(operation),
            (wait, _) => core.call = Call::Paused { until: core.now + wait, operation },
        }
        core.take_reply()
    }

    fn peek(&self, port: Option<Edge>, variables: VariableSet) -> Option<Ref<'_, [Value]>> {
        {
            let core = &mut *self.0.borrow_mut();
            if port.is_some() || core.tracing || core.pacer.is_some() || !matches!(core.call, Call::None) {
                return None;
            }
            core.interest.look_at_own(variables);
        }
        Some(Ref::map(self.0.borrow(), |core| core.memory.all()))
    }

    fn begin(&self, label: &'static str) -> Poll<()> {
        let core = &mut *self.0.borrow_mut();
        core.guard_held(label);
        core.take_reply().map(drop)
    }

    fn resume(&self) -> Poll<Reply> {
        self.0.borrow_mut().take_reply()
    }

    fn outline(&self) -> Arc<PortTable> {
        let core = &mut *self.0.borrow_mut();
        core.interest.look_at_ports(0);
        core.table.clone()
    }

    fn choose(&self, label: &'static str) {
        self.0.borrow_mut().trace(|| Event::Choose(SmolStr::new_static(label)));
    }

    fn notice_shapes(&self) {
        self.0.borrow_mut().interest.look_at_shapes();
    }

    fn is_stale(&self) -> bool {
        self.0.borrow().interest.is_stale()
    }
}

impl Core {
    pub(super) fn has_reply(&self) -> bool {
        match self.call {
            Call::Ready(_) | Call::Released => true,
            Call::Locking => self.locks.as_ref().is_some_and(|locks| locks.has_outcome()),
            _ => false,
        }
    }

    #[inline(always)]
    fn take_reply(&mut self) -> Poll<Reply> {
        if self.phase == Phase::Stopped || !self.has_reply() {
            return Poll::Pending;
        }
        let reply = match mem::replace(&mut self.call, Call::None) {
            Call::Ready(reply) => reply,
            Call::Locking => self.take_lock_outcome(),
            _ => return Poll::Ready(Reply::Done),
        };
        self.trace(|| Event::Return(reply.clone()));
        Poll::Ready(reply)
    }

    /// Taken only with the reply, so that it leaves out the locks that lapsed while a change was pending.
    #[inline(never)]
    fn take_lock_outcome(&mut self) -> Reply {
        self.locks.get_or_insert_default().take_outcome().map_or(Reply::Failed(Failure::Lock), |mut locked| {
            // A crashed neighbour can change no more than a locked one.
            locked.links.extend(self.links.iter().filter(|link| link.is_dead).map(|link| link.id));
            Reply::Locked(locked)
        })
    }

    /// Goes on with an operation whose wait is over.
    #[inline(always)]
    pub(super) fn end_wait(&mut self) {
        if !matches!(self.call, Call::Paused { until, .. } | Call::BackingOff { until, .. } if until <= self.now) {
            return;
        }
        match mem::replace(&mut self.call, Call::None) {
            Call::Paused { operation, .. } => self.perform(operation),
            Call::BackingOff { port, .. } => self.request(Move::Expand(port), Some(port)),
            _ => {}
        }
    }

    fn perform(&mut self, operation: Operation) {
        self.trace(|| Event::Call(operation.clone()));
        if let Some(port) = operation.port() {
            self.interest.look_at_ports(self.table.label(port).map_or(0, |label| 1 << label));
        }
        match self.dispatch(operation) {
            Ok(None) => {}
            Ok(Some(reply)) => self.call = Call::Ready(reply),
            Err(failure) => self.call = Call::Ready(Reply::Failed(failure)),
        }
    }

    /// Gives the reply of an operation that ends at once. Any other leaves its state in `call`.
    #[inline(always)]
    fn dispatch(&mut self, operation: Operation) -> Result<Option<Reply>, Failure> {
        match operation {
            Operation::Connected(port) => return Ok(Some(Reply::Connected(self.table.contact(port).is_some()))),
            Operation::Snapshot => {
                self.interest.look_at_ports(u64::MAX);
                return Ok(Some(Reply::Ports(self.table.clone())));
            }
            Operation::Read { port: None, variables } => {
                self.interest.look_at_own(variables);
                return Ok(Some(Reply::Values(self.memory.read(variables))));
            }
            Operation::Write { port: None, variable, value } => {
                self.store(variable, value);
                return Ok(Some(Reply::Done));
            }
            Operation::Random => return Ok(Some(Reply::Random(self.algorithm_random.get().next_u64()))),
            Operation::Unlock(locked) => {
                self.locks.get_or_insert_default().unlock(&locked);
                self.pass_lock_messages();
                return Ok(Some(Reply::Done));
            }
            Operation::Read { port: Some(port), variables } => {
                let (index, link) = self.link_at(port)?;
                self.call = Call::Reading { port, link, variables, lost: false };
                self.enqueue(index, PeerMessage::ReadRequest { variables, watch: self.phase == Phase::Evaluating });
            }
            Operation::Write { port: Some(port), variable, value } => {
                let (index, link) = self.link_at(port)?;
                self.call = Call::Writing { port, link };
                self.enqueue(index, PeerMessage::WriteRequest { variable, value });
            }
            Operation::Expand(port) => {
                // A port from a site that has been left belongs to a shape that is gone.
                self.table.label(port).ok_or(Failure::Shape)?;
                self.may_move(false)?;
                if self.table.contact(port).is_some() {
                    return Err(Failure::Occupied);
                }
                self.request(Move::Expand(port), Some(port));
            }
            Operation::Contract(end) => {
                self.may_move(true)?;
                self.request(Move::Contract(end), None);
            }
            Operation::Pull(port) => self.ask(port, true, Move::Pull(port), PeerMessage::PullRequest)?,
            Operation::Push(port) => self.ask(port, false, Move::Push(port), PeerMessage::PushRequest)?,
            Operation::Lock => {
                self.call = Call::Locking;
                self.locks.get_or_insert_default().bid(
                    self.links.iter().filter(|link| !link.is_dead).map(|link| link.id),
                    self.random.get().next_u64(),
                );
                self.pass_lock_messages();
            }
        }
        Ok(None)
    }

    fn link_at(&self, port: Edge) -> Result<(usize, LinkId), Failure> {
        self.table
            .link(port)
            .and_then(|link| Some((self.link_index(link)?, link)))
            .filter(|(index, _)| !self.links[*index].is_dead)
            .ok_or(Failure::Disconnect)
    }

    fn may_move(&self, as_expanded: bool) -> Result<(), Failure> {
        if self.table.is_expanded() != as_expanded {
            Err(Failure::Shape)
        } else if self.handover.is_some() {
            Err(Failure::Handover)
        } else {
            Ok(())
        }
    }

    fn request(&mut self, movement: Move, port: Option<Edge>) {
        self.call = Call::Moving(port);
        self.tell(ToServer::Move(movement));
    }

    fn ask(
        &mut self,
        port: Edge,
        as_expanded: bool,
        movement: Move,
        request: fn(Through) -> PeerMessage,
    ) -> Result<(), Failure> {
        self.may_move(as_expanded)?;
        let (index, link) = self.link_at(port)?;
        self.call = Call::Asking { port, link, movement };
        self.enqueue(index, request(Through { end: self.table.end(port), direction: port.direction }));
        Ok(())
    }

    /// Appendix B: after a collision, wait between 5T and 10T and try again.
    pub(super) fn back_off(&mut self) {
        let Call::Moving(Some(port)) = self.call else {
            return self.trouble("the server retracted an expansion that nobody made".into());
        };
        let wait = self.random.get().random_range(5 * self.move_bound..=10 * self.move_bound);
        self.call = match self.table.contact(port) {
            Some(_) => Call::Ready(Reply::Failed(Failure::Occupied)),
            None => Call::BackingOff { until: self.now + wait, port },
        };
    }
}
