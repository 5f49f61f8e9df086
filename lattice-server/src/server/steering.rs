//! Lets a person at the viewer pause the run, release single activations and change the delay.
//!
//! A pause holds back the start of activations, which any adversary may do. Those under way run to
//! their end. A run that nobody steers sends none of these messages, so watching changes nothing.

use std::{collections::VecDeque, mem};

use amoebot_protocol::{AmoebotId, Micros, control::ToNode};
use amoebot_viewer::Command;

use super::{Server, Stage};

#[derive(Default)]
pub(super) struct Steering {
    paused_at: Option<Micros>,
    pub(super) has_paused: bool,
    /// The amoebots that need no turn from the adversary, and wait only because of the pause.
    held: VecDeque<AmoebotId>,
    /// Activations that have been released, but not yet started.
    released: u32,
    /// Nothing can happen before the next command.
    pub(super) is_still: bool,
}

impl Steering {
    pub(super) fn is_paused(&self) -> bool {
        self.paused_at.is_some()
    }

    /// Whether an activation may start. During a pause, this uses up a release.
    pub(super) fn allows_turn(&mut self) -> bool {
        !self.is_paused() || self.released.checked_sub(1).map(|left| self.released = left).is_some()
    }

    pub(super) fn holds_anyone(&self) -> bool {
        !self.held.is_empty()
    }

    pub(super) fn forget(&mut self, id: AmoebotId) {
        self.held.retain(|held| *held != id);
    }
}

impl Server {
    pub fn steer(&mut self, now: Micros, command: Command) {
        self.now = now;
        if self.is_stopping() {
            return;
        }
        match (command, self.steering.paused_at) {
            (Command::Pause, None) => {
                (self.steering.paused_at, self.steering.has_paused) = (Some(now), true);
                self.broadcast(&ToNode::Hold(true));
            }
            (Command::Resume, Some(paused_at)) => {
                (self.steering.paused_at, self.steering.released) = (None, 0);
                self.timeout = self.timeout.map(|at| at + (now - paused_at));
                self.broadcast(&ToNode::Hold(false));
            }
            (Command::Release(chosen), Some(_)) => {
                let Steering { held, released, .. } = &mut self.steering;
                *released += 1;
                if let Some(id) = held.iter().position(|id| Some(*id) == chosen).and_then(|index| held.remove(index)) {
                    held.push_front(id);
                }
            }
            (Command::Delay(delay), _) => self.broadcast(&ToNode::Delay(delay)),
            _ => {}
        }
        if matches!(self.stage, Stage::Running) {
            self.disturb();
            self.release_held();
            self.schedule();
        }
    }

    /// Whether the run is paused, and all that was under way has ended.
    pub fn is_still(&self) -> bool {
        self.steering.is_still && !self.is_stopping()
    }

    pub(super) fn hold(&mut self, id: AmoebotId) {
        self.steering.held.push_back(id);
        self.release_held();
    }

    fn release_held(&mut self) {
        let mut held = mem::take(&mut self.steering.held);
        while let Some(&id) = held.front().filter(|_| self.steering.allows_turn()) {
            held.pop_front();
            self.send(id, ToNode::Activate);
            self.disturb();
        }
        self.steering.held = held;
    }
}
