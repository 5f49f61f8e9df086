//! The `[[delay-rule]]`, `[[slow]]` and `[[crash]]` tables of a scenario file.

use amoebot_protocol::{
    AmoebotId,
    delay::{Delay, Span},
    peer::Kind,
    process::Error,
    setup::Crash,
    timing::{DelayRule, Stage},
};
use serde::Deserialize;

use super::Scenario;

/// A node gets its rules in one frame.
const MAX_RULES: usize = 256;
const MAX_RECEIVERS: usize = 8192;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Rule {
    #[serde(default)]
    from: Vec<AmoebotId>,
    #[serde(default)]
    to: Vec<AmoebotId>,
    #[serde(default)]
    kind: Vec<Kind>,
    #[serde(default)]
    after: Span,
    until: Option<Span>,
    chance: Option<f64>,
    stage: Option<Stage>,
    delay: Delay,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Slow {
    amoebots: Vec<AmoebotId>,
    delay: Delay,
}

/// The keys of those tables that take a list, or one item of it alone.
pub(super) const LIST_KEYS: [&str; 4] = ["from", "to", "kind", "amoebots"];

fn no_such_amoebot(id: AmoebotId, size: usize) -> String {
    format!("there is no amoebot {id}: they are numbered 0 to {}", size - 1)
}

impl Scenario {
    pub(super) fn crashes(&self, size: usize) -> Result<Vec<Crash>, Error> {
        match self.crash.iter().position(|crash| crash.amoebot as usize >= size) {
            Some(index) => {
                Err(self.refuse(&format!("crash.{index}"), no_such_amoebot(self.crash[index].amoebot, size)))
            }
            None => Ok(self.crash.clone()),
        }
    }

    /// The rules for a swarm of this size. Those for slow amoebots come last.
    pub(super) fn rules(&self, size: usize) -> Result<Vec<DelayRule>, Error> {
        let written =
            self.delay_rule.iter().cloned().map(|Rule { from, to, kind, after, until, chance, stage, delay }| {
                DelayRule {
                    from,
                    to,
                    kinds: kind,
                    after,
                    until,
                    chance: chance.unwrap_or(1.0),
                    stage: stage.unwrap_or(Stage::Both),
                    delay,
                }
            });
        let slow = self.slow.iter().map(|slow| DelayRule::slow(slow.amoebots.clone(), slow.delay));
        let named =
            written.enumerate().map(|rule| ("delay-rule", rule)).chain(slow.enumerate().map(|rule| ("slow", rule)));
        let (mut rules, mut receivers) = (Vec::new(), 0);
        for (table, (index, rule)) in named {
            receivers += rule.to.len();
            let cause = if let Some(id) = rule.from.iter().chain(&rule.to).find(|id| **id as usize >= size) {
                no_such_amoebot(*id, size)
            } else if table == "slow" && rule.from.is_empty() {
                "it names no amoebots".into()
            } else if !(0.0..=1.0).contains(&rule.chance) {
                format!("the chance must be from 0 to 1, not {}", rule.chance)
            } else if rule.until.is_some_and(|until| until <= rule.after) {
                "until must be later than after".into()
            } else if let Some(step) = rule.kinds.iter().find(|kind| !kind.is_message() && !rule.to.is_empty()) {
                format!("{step} is no message, so the rule cannot have a receiver")
            } else if rules.len() == MAX_RULES || receivers > MAX_RECEIVERS {
                format!("the limit is {MAX_RULES} rules that name {MAX_RECEIVERS} receivers in all")
            } else {
                rules.push(rule);
                continue;
            };
            return Err(self.refuse(&format!("{table}.{index}"), cause));
        }
        Ok(rules)
    }
}
