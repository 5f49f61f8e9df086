//! A neighbour that has crashed: its body stays connected, but nothing reaches it any more.

use amoebot_protocol::{AmoebotId, operation::Reply};

use super::{Call, Core, Effect};

impl Core {
    /// `is_moving` says whether the server has a movement of this amoebot, which it will then finish.
    pub(super) fn mourn(&mut self, peer: AmoebotId, is_moving: bool) {
        for introduction in self
            .change
            .iter_mut()
            .flat_map(|pending| &mut pending.change.opened)
            .filter(|introduction| introduction.peer == peer)
        {
            introduction.crashed = true;
            self.held.retain(|(link, _)| *link != introduction.link);
            self.outbox.effects.push(Effect::Close(introduction.link));
        }
        let Some(index) = self.links.iter().position(|link| link.peer == peer) else { return };
        let link = self.links[index].id;
        self.abandon(index);
        self.held.retain(|(held, _)| *held != link);
        self.outbox.effects.push(Effect::Close(link));
        self.handover.take_if(|partner| *partner == link && !is_moving);
        if let Some((_, _, failure)) = self.call.waits_on().filter(|(_, awaited, _)| *awaited == link) {
            self.call = Call::Ready(Reply::Failed(failure));
        }
        self.locks.iter_mut().for_each(|locks| locks.forget(link));
        self.pass_lock_messages();
        self.interest.neighbour_changed();
        self.wake_if_stale();
        self.acknowledge_if_drained();
        self.rest_if_landed();
    }
}
