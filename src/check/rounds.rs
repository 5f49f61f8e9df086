//! Counts rounds as the paper defines them, from who is truly enabled at each instant.
//!
//! A round starts with the amoebots that are enabled or executing, and ends when each of them has
//! completed an action or, while not executing one, been disabled.

use amoebot_protocol::AmoebotId;

use crate::atomic::Executor;

pub(super) struct Rounds {
    standings: Vec<Standing>,
    /// Those whose guards may have changed since they were last evaluated.
    suspects: Vec<AmoebotId>,
    /// How many the current round still waits for. At zero, no round is open.
    owing: usize,
    completed: u64,
    actions: u64,
    longest_wait: u64,
}

#[derive(Clone, Copy, Default)]
struct Standing {
    /// The number of actions there had been when it last became enabled, or ended an action enabled.
    enabled_since: Option<u64>,
    executing: bool,
    owes: bool,
}

impl Rounds {
    pub(super) fn new(executor: &Executor) -> Self {
        let suspects: Vec<_> = executor.world().ids().collect();
        let mut rounds = Self {
            standings: vec![Standing::default(); suspects.len()],
            suspects,
            owing: 0,
            completed: 0,
            actions: 0,
            longest_wait: 0,
        };
        rounds.review(executor);
        rounds
    }

    pub(super) fn completed(&self) -> u64 {
        self.completed
    }

    pub(super) fn longest_wait(&self) -> u64 {
        (0..self.standings.len()).map(|id| self.wait(id as AmoebotId)).fold(self.longest_wait, u64::max)
    }

    fn wait(&self, id: AmoebotId) -> u64 {
        let standing = self.standings[id as usize];
        standing.enabled_since.filter(|_| !standing.executing).map_or(0, |since| self.actions - since)
    }

    pub(super) fn suspect(&mut self, ids: &[AmoebotId]) {
        self.suspects.extend(ids);
    }

    pub(super) fn action_started(&mut self, id: AmoebotId) {
        self.longest_wait = self.longest_wait.max(self.wait(id));
        self.actions += 1;
        self.standings[id as usize].executing = true;
    }

    pub(super) fn action_ended(&mut self, id: AmoebotId, executor: &Executor) {
        let standing = &mut self.standings[id as usize];
        (standing.executing, standing.enabled_since) = (false, None);
        self.acquit(id);
        self.suspects.push(id);
        self.review(executor);
    }

    /// Evaluates the suspects' guards, and opens the next round if this one has ended.
    pub(super) fn review(&mut self, executor: &Executor) {
        self.suspects.sort_unstable();
        self.suspects.dedup();
        while let Some(id) = self.suspects.pop() {
            if self.standings[id as usize].executing {
                continue;
            }
            if executor.is_enabled(id) {
                self.standings[id as usize].enabled_since.get_or_insert(self.actions);
            } else {
                self.longest_wait = self.longest_wait.max(self.wait(id));
                self.standings[id as usize].enabled_since = None;
                self.acquit(id);
            }
        }
        if self.owing == 0 {
            for standing in &mut self.standings {
                standing.owes = standing.executing || standing.enabled_since.is_some();
                self.owing += usize::from(standing.owes);
            }
        }
    }

    fn acquit(&mut self, id: AmoebotId) {
        if std::mem::take(&mut self.standings[id as usize].owes) {
            self.owing -= 1;
            self.completed += u64::from(self.owing == 0);
        }
    }
}
