//! Finds out exactly when nothing can happen any more, by two agreeing waves of counters.
//!
//! A node answers a wave only when it is passive, with how many messages it has sent and received.
//! If two waves in a row find the same sums, equal to each other, and the server has done nothing
//! in between, then every node was passive and every link empty between the two. A quiet period
//! only decides when to ask.

use std::mem;

use amoebot_protocol::{AmoebotId, Micros, control::ToNode};

use super::{Breach, Server};

const LONGEST_PAUSE: Micros = 16;

pub(super) struct Waves {
    /// The quiet time before a wave: about what the wave itself costs.
    quiet: Micros,
    /// A multiple of that, which grows while waves find the swarm busy.
    patience: Micros,
    state: State,
}

enum State {
    NotBefore(Micros),
    Running { awaited: usize, sent: u64, received: u64, previous: Option<u64>, disturbed: bool },
}

impl Waves {
    pub(super) fn new(size: usize) -> Self {
        Self { quiet: 1000 + 20 * size as Micros, patience: 1, state: State::NotBefore(Micros::MAX) }
    }
}

impl Server {
    /// The server has done something that can make a node act.
    pub(super) fn disturb(&mut self) {
        self.steering.is_still = false;
        match &mut self.waves.state {
            State::NotBefore(at) => *at = self.now + self.waves.quiet * self.waves.patience,
            State::Running { disturbed, .. } => *disturbed = true,
        }
    }

    /// Only a pause keeps the swarm from acting, so no wave is needed until it is disturbed.
    pub(super) fn stand_still(&mut self) {
        self.waves.state = State::NotBefore(Micros::MAX);
        self.steering.is_still = true;
    }

    pub(super) fn next_wave(&self) -> Option<Micros> {
        match self.waves.state {
            State::NotBefore(at) if at != Micros::MAX && self.movements.is_empty() => Some(at),
            _ => None,
        }
    }

    pub(super) fn start_wave(&mut self, previous: Option<u64>) {
        self.waves.state = State::Running {
            awaited: self.members.iter().filter(|member| !member.crashed).count(),
            sent: 0,
            received: 0,
            previous,
            disturbed: false,
        };
        self.members.iter_mut().for_each(|member| member.owes_passive = !member.crashed);
        self.broadcast(&ToNode::Probe);
    }

    pub(super) fn take_passive(&mut self, from: AmoebotId, own_sent: u64, own_received: u64) -> Result<(), Breach> {
        let owed = mem::take(&mut self.members[from as usize].owes_passive);
        let (true, State::Running { awaited, sent, received, previous, disturbed }) = (owed, &mut self.waves.state)
        else {
            return Err("it answered a wave that nobody sent");
        };
        (*awaited, *sent, *received) = (*awaited - 1, sent.wrapping_add(own_sent), received.wrapping_add(own_received));
        if *awaited > 0 {
            return Ok(());
        }
        let balanced = (!*disturbed && sent == received).then_some(*sent);
        if balanced.is_some() && previous.is_none() {
            self.start_wave(balanced);
            return Ok(());
        }
        let is_quiescent = balanced.is_some() && balanced == *previous;
        self.waves.patience = if is_quiescent { 1 } else { (self.waves.patience * 2).min(LONGEST_PAUSE) };
        self.waves.state = State::NotBefore(0);
        self.disturb();
        if is_quiescent {
            self.on_quiescence();
        }
        Ok(())
    }
}
