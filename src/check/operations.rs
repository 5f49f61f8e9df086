//! Operations: every answer has to have been true at some instant between the call and the return.

use std::sync::Arc;

use amoebot_protocol::{
    AmoebotId, Micros,
    event::{Event, Phase},
    operation::{Failure, Operation, Reply},
    peer::PeerMessage,
    port::PortTable,
    trace::Record,
    value::{LOCK, Value},
};

use super::{Activity, Checker, Rule, Ruling, Violation, require};

/// An operation in progress, and what has been true since it was called.
pub(super) struct Pending {
    pub(super) operation: Operation,
    /// The clock and the time of the call, and the caller.
    stamp: (u64, Micros, AmoebotId),
    /// The amoebot that it addresses: the caller, or whoever was behind the port at the call.
    pub(super) target: Option<AmoebotId>,
    wrong_shape: bool,
    in_handover: bool,
    /// The port was without its neighbour.
    cut_off: bool,
    /// The site of an Expand was occupied.
    site_taken: bool,
    /// The answer of a Read, a Pull or a Push, if it came in time.
    answer: Option<Reply>,
    pub(super) has_consent: bool,
    pub(super) has_retreated: bool,
    /// The Write was sent or applied, or the movement has ended.
    pub(super) has_effect: bool,
}

impl Pending {
    /// The event of the call, as evidence.
    pub(super) fn call(&self) -> Record {
        let (clock, us, id) = self.stamp;
        Record { clock, us, by: Some(id), event: Event::Call(self.operation.clone()) }
    }

    pub(super) fn hear(&mut self, from: AmoebotId, message: &PeerMessage) {
        match (&self.operation, message) {
            _ if self.target != Some(from) => {}
            (Operation::Read { .. }, PeerMessage::ReadAck(values)) if !self.cut_off => {
                self.answer = Some(Reply::Values(values.clone()))
            }
            (Operation::Pull(_), PeerMessage::PullNack) | (Operation::Push(_), PeerMessage::PushNack) => {
                self.answer = Some(Reply::Failed(Failure::Nack))
            }
            (Operation::Pull(_), PeerMessage::PullAck) | (Operation::Push(_), PeerMessage::PushAck) => {
                self.has_consent = true
            }
            _ => {}
        }
    }
}

impl Checker {
    pub(super) fn call(&mut self, id: AmoebotId, operation: &Operation, record: &Record) -> Ruling {
        if let Some(earlier) = &self[id].pending {
            require!(false, Order, "amoebot {id} calls an operation while another is in progress"; &earlier.call());
        }
        self.require_flushes_explained(id)?;
        if self[id].activity != Activity::Executing {
            require!(
                self[id].activity == Activity::Evaluating,
                Order,
                "amoebot {id} calls an operation while it is inactive"
            );
            require!(
                matches!(operation, Operation::Connected(_) | Operation::Snapshot | Operation::Read { .. }),
                Order,
                "a guard of amoebot {id} does more than read"
            );
            require!(
                self.step != Some(Phase::Execution),
                Adversary,
                "amoebot {id} evaluates a guard in an execution phase"
            );
        }
        let world = self.executor.world();
        let is_expanded = world[id].tail.is_some();
        let target = operation.port().map_or(Some(id), |port| world.behind(id, port));
        let pending = Pending {
            operation: operation.clone(),
            stamp: (record.clock, record.us, id),
            target,
            wrong_shape: match operation {
                Operation::Expand(port) => is_expanded || world.span(id, *port).is_none(),
                Operation::Push(_) => is_expanded,
                Operation::Contract(_) | Operation::Pull(_) => !is_expanded,
                _ => false,
            },
            in_handover: operation.is_movement() && self[id].promised.is_some(),
            cut_off: false,
            site_taken: false,
            answer: None,
            has_consent: false,
            has_retreated: false,
            has_effect: false,
        };
        drop(world);
        self[id].pending = Some(pending);
        match operation {
            Operation::Lock => {
                let neighbours = self.executor.world().neighbours(id);
                self[id].links_at_lock = neighbours.iter().filter_map(|peer| self.link_to(id, *peer)).collect();
            }
            Operation::Unlock(locked) => self.unlock(id, locked),
            _ => self.note_truth(id, target),
        }
        Ok(())
    }

    /// Something has changed that these amoebots can see.
    pub(super) fn changed(&mut self, near: &[AmoebotId]) {
        near.iter().for_each(|id| self.refresh(*id));
        if let Some(rounds) = &mut self.rounds {
            rounds.suspect(near);
            // In the atomic engine no instant lies inside an action.
            if !self.is_atomic {
                rounds.review(&self.executor);
            }
        }
    }

    fn ports(&mut self, id: AmoebotId) -> Arc<PortTable> {
        let table = self[id].ports.take().unwrap_or_else(|| {
            let mut table = PortTable::default();
            self.executor.world().fill_ports(id, |neighbour| self.link_to(id, neighbour), &mut table);
            Arc::new(table)
        });
        self[id].ports.insert(table).clone()
    }

    fn refresh(&mut self, id: AmoebotId) {
        let Some(pending) = &self[id].pending else { return };
        let behind = pending.operation.port().map_or(Some(id), |port| self.executor.world().behind(id, port));
        self.note_truth(id, behind);
    }

    /// Notes what is true now for the operation that `id` has in progress, given whom it would address now.
    #[inline(always)]
    fn note_truth(&mut self, id: AmoebotId, behind: Option<AmoebotId>) {
        let Some(pending) = &mut self.amoebots[id as usize].pending else { return };
        let (target, cut_off) = (pending.target, behind.is_none() || behind != pending.target);
        pending.cut_off |= cut_off;
        let truth = match (&pending.operation, behind) {
            (Operation::Connected(_), _) => Some(Reply::Connected(behind.is_some())),
            (Operation::Snapshot, _) => Some(Reply::Ports(self.ports(id))),
            (Operation::Read { variables, .. }, Some(target)) if !cut_off => {
                Some(Reply::Values(self.executor.world()[target].memory.read(*variables)))
            }
            (Operation::Expand(port), _) => {
                let world = self.executor.world();
                pending.site_taken |= world.span(id, *port).is_some_and(|(_, site)| world.owner(site).is_some());
                None
            }
            _ => None,
        };
        let truths = &mut self[id].truths;
        if let Some(truth) = truth
            && (truths.is_empty() || !truths.contains(&truth))
        {
            truths.push(truth);
        }
        // The loss of a port flushes the request that waited for it, even if the link stays.
        if cut_off && let Some(explained) = target.and_then(|target| self.link_to(id, target)) {
            self[id].flushes.retain(|(link, _)| *link != explained);
        }
    }

    pub(super) fn finish_call(&mut self, id: AmoebotId, reply: &Reply) -> Ruling {
        let Some(pending) = &self[id].pending else {
            return Err(Violation::new(
                Rule::Order,
                format!("amoebot {id} returns from an operation that it did not call"),
                &[],
            ));
        };
        self.require_flushes_explained(id)?;
        match (&pending.operation, reply) {
            (_, Reply::Failed(failure)) => {
                self.require_cause(id, pending, *failure)?;
                if matches!(pending.operation, Operation::Expand(_)) {
                    let has_collided =
                        *failure == Failure::Occupied && pending.target.is_none() && !pending.has_retreated;
                    self.findings.coverage.collisions += u64::from(has_collided);
                    self.serial.iter_mut().for_each(|serial| serial.abort(id));
                }
            }
            (Operation::Connected(_) | Operation::Snapshot, _) => {
                require!(self.was_true(id, reply), Connected, "the answer to amoebot {id} was at no instant of the call true"; &pending.call());
            }
            (Operation::Read { .. }, Reply::Values(_))
                if pending.target.is_some_and(|target| self.has_crashed(target)) => {}
            (Operation::Read { port, .. }, _) => {
                require!(self.was_true(id, reply), Read, "amoebot {id} reads a value that was not there at any instant of the call"; &pending.call());
                require!(port.is_none() || self.is_atomic || pending.answer.as_ref() == Some(reply), Read, "amoebot {id} reads a value that no answer brought it"; &pending.call());
            }
            (Operation::Write { .. }, Reply::Done) => {
                require!(pending.has_effect, Write, "a Write of amoebot {id} succeeds without having been sent or applied"; &pending.call())
            }
            (movement, Reply::Done) if movement.is_movement() => {
                require!(pending.has_effect, Movement, "a movement of amoebot {id} succeeds without having happened"; &pending.call())
            }
            (Operation::Lock, Reply::Locked(locked)) => self.lock(id, &pending.call(), locked)?,
            (Operation::Random, Reply::Random(bits)) => {
                self.serial.iter_mut().for_each(|serial| serial.drew(id, *bits))
            }
            (Operation::Unlock(_), Reply::Done) => {}
            _ => require!(false, Order, "the reply does not fit the operation"; &pending.call()),
        }
        let subject = &mut self[id];
        subject.pending = None;
        subject.truths.clear();
        Ok(())
    }

    #[inline(always)]
    fn was_true(&self, id: AmoebotId, reply: &Reply) -> bool {
        match (&self[id].truths[..], reply) {
            ([Reply::Values(only)], Reply::Values(given)) => only == given,
            (truths, _) => truths.contains(reply),
        }
    }

    #[inline(never)]
    fn require_cause(&self, id: AmoebotId, pending: &Pending, failure: Failure) -> Ruling {
        let operation = &pending.operation;
        match operation {
            Operation::Write { .. } => {
                require!(!pending.has_effect, Write, "a Write of amoebot {id} fails although it was sent"; &pending.call())
            }
            _ => {
                require!(!pending.has_effect && (!operation.is_movement() || pending.in_handover || self[id].motion.is_none()), Movement, "a movement of amoebot {id} fails although it took place"; &pending.call())
            }
        }
        let is_handover = matches!(operation, Operation::Pull(_) | Operation::Push(_));
        let has_cause = match failure {
            Failure::Disconnect | Failure::Nack if pending.target.is_some_and(|target| self.has_crashed(target)) => {
                true
            }
            Failure::Shape => pending.wrong_shape,
            Failure::Handover => pending.in_handover,
            Failure::Occupied => pending.site_taken,
            Failure::Disconnect if is_handover => pending.target.is_none(),
            Failure::Disconnect => {
                pending.cut_off && matches!(operation, Operation::Read { .. } | Operation::Write { .. })
            }
            Failure::Nack if self.is_atomic => {
                let world = self.executor.world();
                is_handover
                    && pending.target.is_some_and(|partner| world[partner].tail.is_some() == world[id].tail.is_some())
            }
            Failure::Nack => is_handover && (pending.cut_off || pending.answer.is_some()),
            Failure::Lock => {
                *operation == Operation::Lock
                    && (self.locks_were_kept || self.holds_locks(id) || self.findings.crashes > 0)
            }
        };
        require!(has_cause, Failure, "amoebot {id} gets a {failure} without its cause"; &pending.call());
        Ok(())
    }

    /// A Write of `writer` has left for `target`, or has been applied there without a message.
    pub(super) fn write_left(&mut self, writer: AmoebotId, target: AmoebotId, variable: u8, value: &Value) -> Ruling {
        let is_this = |pending: &&mut Pending| {
            matches!(&pending.operation, Operation::Write { variable: asked, value: given, .. } if (*asked, given) == (variable, value))
                && pending.target == Some(target)
                && !pending.cut_off
                && !pending.has_effect
        };
        let Some(pending) = self[writer].pending.as_mut().filter(is_this) else {
            let name = self.declaration.variable_name(variable);
            return Err(Violation::new(
                Rule::Write,
                format!("{name} of amoebot {target} gets the value {value}, but no Write accounts for that"),
                &[],
            ));
        };
        pending.has_effect = true;
        self.serial.as_mut().map_or(Ok(()), |serial| serial.wrote(writer, target, variable, value))
    }

    pub(super) fn memory(&mut self, id: AmoebotId, variable: u8, value: &Value) -> Ruling {
        if let (LOCK, Value::Bool(locked)) = (variable, value) {
            self.executor.world_mut()[id].memory.set_flag(LOCK, *locked);
        } else {
            match self[id].arrived.take() {
                Some((sent, given, arrival)) => {
                    require!((sent, &given) == (variable, value), Write, "amoebot {id} applies another Write than it received"; &arrival)
                }
                None => self.write_left(
                    self.active.iter().next().copied().filter(|_| self.is_atomic).unwrap_or(id),
                    id,
                    variable,
                    value,
                )?,
            }
            match self.executor.world_mut()[id].memory.write(variable, value.clone()) {
                Ok(true) => {}
                Ok(false) => return Ok(()),
                Err(cause) => return Err(Violation::new(Rule::Memory, format!("amoebot {id}: {cause}"), &[])),
            }
        }
        let near = {
            let world = self.executor.world();
            world.near(world[id].sites())
        };
        self.changed(&near);
        Ok(())
    }
}
