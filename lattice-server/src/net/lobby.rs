//! Waits until every amoebot has a node.

use std::{pin::Pin, time::Duration};

use amoebot_protocol::{declaration::Declaration, process::Error};
use tokio::time::{Instant, interval};

use super::{
    Session, TICK,
    door::{Applicant, Door, Inbound},
    roster::Roster,
};
use crate::report::Ending;

impl Session<'_, '_> {
    /// `Some` means that the run is called off.
    pub(super) async fn gather(
        &mut self,
        door: &mut Door,
        roster: &mut Roster,
        mut stop: Pin<&mut impl Future<Output = Ending>>,
    ) -> Result<Option<Ending>, Error> {
        let size = self.plan.setup.placements.len();
        let started = Instant::now();
        let mut tick = interval(TICK);
        while roster.len() < size {
            tokio::select! {
                ending = &mut stop => return Ok(Some(ending)),
                Some(inbound) = door.inbox.recv() => match inbound {
                    Inbound::Applied(applicant) => self.consider(*applicant, roster)?,
                    // A node has nothing to say before its brief.
                    Inbound::Frame(connection, _) | Inbound::Closed(connection, _) => roster.remove(connection),
                },
                _ = tick.tick() => {
                    let joined = || format!("{} of {size} amoebots have joined", roster.len());
                    if started.elapsed() >= self.join_timeout.unwrap_or(Duration::MAX) {
                        return Ok(Some(Ending::broken(format!("the join timeout has passed, and only {}", joined()))));
                    }
                    self.progress.update(joined);
                }
            }
        }
        Ok(None)
    }

    fn consider(&mut self, applicant: Applicant, roster: &mut Roster) -> Result<(), Error> {
        let objection = match (&applicant.declaration, &self.declaration) {
            // The wording may differ in a node that is written in another language.
            (Ok(theirs), Some(ours))
                if *ours == Declaration { summary: ours.summary.clone(), ..Declaration::clone(theirs) } =>
            {
                None
            }
            (Ok(_), Some(ours)) => Some(Error::Broken(format!(
                "its {} differs from the swarm's; build all nodes from the same source",
                ours.name
            ))),
            (Ok(theirs), None) => {
                self.plan.admit(theirs).map(|()| self.declaration = Some(Declaration::clone(theirs))).err()
            }
            (Err(cause), _) => Some(Error::bad_input("a node cannot run the scenario", cause)),
        };
        let Some(objection) = objection else {
            roster.admit(applicant);
            return Ok(());
        };
        applicant.refuse(&objection.to_string());
        // With nothing to hold it against, the first node's word shows the scenario to be wrong.
        if self.declaration.is_none() {
            return Err(objection);
        }
        self.progress.note(format_args!("Refused a node: {objection}"));
        Ok(())
    }
}
