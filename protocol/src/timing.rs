//! The delays that an adversary injects.

use serde::{Deserialize, Serialize};

use crate::{
    AmoebotId, Micros,
    delay::{Delay, Span},
    peer::Kind,
    text::keywords,
};

keywords! {
    /// Where a delayed message spends its time.
    Stage {
        /// Split at random between the two stages.
        Both,
        /// In the sender's buffer, where a teardown flushes it.
        Buffer,
        /// On its way, where a teardown has to wait for it.
        Travel,
    }
}

/// Replaces the run's delay for what it matches. An empty list matches everything.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DelayRule {
    pub from: Vec<AmoebotId>,
    pub to: Vec<AmoebotId>,
    /// An empty list matches every message, but no step of the amoebot itself.
    pub kinds: Vec<Kind>,
    pub after: Span,
    pub until: Option<Span>,
    /// The probability that the rule applies to something that it matches.
    pub chance: f64,
    pub stage: Stage,
    pub delay: Delay,
}

impl DelayRule {
    /// A rule that gives every message this delay.
    pub fn new(delay: Delay) -> Self {
        Self {
            from: vec![],
            to: vec![],
            kinds: vec![],
            after: Span(0),
            until: None,
            chance: 1.0,
            stage: Stage::Both,
            delay,
        }
    }

    /// A rule that makes `amoebots` pause before each activation and each operation.
    pub fn slow(amoebots: Vec<AmoebotId>, delay: Delay) -> Self {
        Self { from: amoebots, kinds: vec![Kind::Activation, Kind::Update, Kind::Operation], ..Self::new(delay) }
    }

    pub fn covers(&self, kind: Kind) -> bool {
        if self.kinds.is_empty() { kind.is_message() } else { self.kinds.contains(&kind) }
    }

    /// For something of a kind that the rule covers.
    #[inline]
    pub fn matches(&self, to: Option<AmoebotId>, now: Micros) -> bool {
        self.after.0 <= now
            && self.until.is_none_or(|until| now < until.0)
            && (self.to.is_empty() || to.is_some_and(|to| self.to.contains(&to)))
    }
}

/// One exact delay: the `nth` time (from 0) that `amoebot` comes to something of this kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stall {
    pub amoebot: AmoebotId,
    pub kind: Kind,
    pub nth: u32,
    /// The wait in the buffer, or before the step.
    pub wait: Micros,
    pub travel: Micros,
}

/// All the delays of a run. A stall comes first, then the first rule that applies, then `delay`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Timing {
    pub delay: Delay,
    pub rules: Vec<DelayRule>,
    pub stalls: Vec<Stall>,
}

impl Timing {
    /// The part that one amoebot has to carry out.
    pub fn of(&self, amoebot: AmoebotId) -> Self {
        let own_rules = self.rules.iter().filter(|rule| rule.from.is_empty() || rule.from.contains(&amoebot));
        Self {
            delay: self.delay,
            rules: own_rules.map(|rule| DelayRule { from: vec![], ..rule.clone() }).collect(),
            stalls: self.stalls.iter().filter(|stall| stall.amoebot == amoebot).copied().collect(),
        }
    }

    pub fn is_zero(&self) -> bool {
        self.delay.is_zero() && self.rules.is_empty() && self.stalls.is_empty()
    }
}
