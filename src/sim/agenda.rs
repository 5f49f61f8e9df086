//! What is still to happen in a simulation, in order of time.

use std::{
    cmp::Ordering,
    collections::{BinaryHeap, VecDeque},
};

use amoebot_node::system::Input;
use amoebot_protocol::{AmoebotId, Micros, control::ToServer};

use super::HOP;

pub(super) enum Delivery {
    Node(AmoebotId, Input),
    Server(AmoebotId, ToServer),
    Timer(Timer),
}

#[derive(Clone, Copy)]
pub(super) enum Timer {
    Node(AmoebotId),
    Server,
}

#[derive(Default)]
pub(super) struct Agenda {
    pub(super) now: Micros,
    /// Everything that is due one hop after it was made, which without delays is nearly everything.
    near: VecDeque<(Micros, Delivery)>,
    far: BinaryHeap<Appointment>,
    made: u64,
    /// Deliveries are large, so they wait outside the heap.
    slots: Vec<Option<Delivery>>,
    free_slots: Vec<u32>,
}

struct Appointment {
    time: Micros,
    /// Of two at one time, the one that was made first comes first.
    number: u64,
    with: Subject,
}

enum Subject {
    Timer(Timer),
    Slot(u32),
}

impl Agenda {
    #[inline(always)]
    pub(super) fn soon(&mut self, delivery: Delivery) {
        self.near.push_back((self.now + HOP, delivery));
    }

    pub(super) fn at(&mut self, time: Micros, delivery: Delivery) {
        let slot = self.free_slots.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as u32 - 1
        });
        self.slots[slot as usize] = Some(delivery);
        self.book(time, Subject::Slot(slot));
    }

    #[inline(always)]
    fn book(&mut self, time: Micros, with: Subject) {
        self.made += 1;
        self.far.push(Appointment { time, number: self.made, with });
    }

    /// Makes sure that `timer`, now set for `setting`, goes off by `deadline`. One that is due takes a hop, so that time passes.
    #[inline(always)]
    pub(super) fn arm(&mut self, setting: &mut Micros, deadline: Option<Micros>, timer: Timer) {
        match deadline {
            Some(due) if due <= self.now && self.now + HOP < *setting => {
                *setting = self.now + HOP;
                self.soon(Delivery::Timer(timer));
            }
            Some(due) if due > self.now && due < *setting => {
                *setting = due;
                self.book(due, Subject::Timer(timer));
            }
            _ => {}
        }
    }

    pub(super) fn next_time(&self) -> Micros {
        let far = self.far.peek().map(|first| first.time);
        far.into_iter().chain(self.near.front().map(|(time, _)| *time)).min().unwrap_or(self.now)
    }

    #[inline(always)]
    pub(super) fn next(&mut self) -> Option<Delivery> {
        let far = self.far.peek().map_or(Micros::MAX, |first| first.time);
        if let Some(&(time, _)) = self.near.front()
            && time <= far
        {
            self.now = time;
            return self.near.pop_front().map(|(_, delivery)| delivery);
        }
        let first = self.far.pop()?;
        self.now = first.time;
        match first.with {
            Subject::Timer(timer) => Some(Delivery::Timer(timer)),
            Subject::Slot(slot) => {
                self.free_slots.push(slot);
                self.slots[slot as usize].take()
            }
        }
    }
}

/// The earlier is the greater, since the heap gives its greatest.
impl Ord for Appointment {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        let key = |of: &Self| u128::from(of.time) << 64 | u128::from(of.number);
        key(other).cmp(&key(self))
    }
}

impl PartialOrd for Appointment {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Appointment {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Appointment {}
