//! Judges a goal from outside, on the final positions and the reported memory.

use amoebot_protocol::{declaration::Goal, setup::Setup};
use rustc_hash::FxHashSet;

use crate::{
    geometry::{self, Compass},
    report::FinalAmoebot,
};

/// Says what is missing, if anything. A crashed amoebot counts with its body, but not its memory.
pub(crate) fn judge(goal: &Goal, setup: &Setup, amoebots: &[FinalAmoebot]) -> Result<(), String> {
    let living = || amoebots.iter().filter(|amoebot| !amoebot.crashed);
    match goal {
        // Left to those who have the algorithm's code.
        Goal::Own(_) => Ok(()),
        Goal::Hexagon => {
            let seed = setup.placements.iter().find(|placement| placement.seed).ok_or("there is no seed")?;
            let spiral: FxHashSet<_> = geometry::spiral(seed.site, Compass::of(seed)).take(amoebots.len()).collect();
            amoebots.iter().try_for_each(|amoebot| match amoebot.tail {
                Some(_) => Err(format!("amoebot {} is expanded", amoebot.id)),
                None if spiral.contains(&amoebot.head) => Ok(()),
                None => Err(format!("amoebot {} is at {}, outside the hexagon", amoebot.id, amoebot.head)),
            })
        }
        Goal::Count { variable, value, amoebots: wanted } => {
            match living().filter(|amoebot| amoebot.memory.get(variable) == Some(value)).count() {
                found if found == *wanted as usize => Ok(()),
                found => Err(format!("{found} amoebots have {variable} = {value}, not {wanted}")),
            }
        }
        Goal::All { variable, values } => living().try_for_each(|amoebot| match amoebot.memory.get(variable) {
            Some(value) if values.contains(value) => Ok(()),
            Some(value) => Err(format!("amoebot {} has {variable} = {value}", amoebot.id)),
            None => Err(format!("amoebot {} did not report its {variable}", amoebot.id)),
        }),
    }
}
