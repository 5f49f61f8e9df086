//! Line formation (Derakhshandeh et al., 2015): as `hexagon`, but a retiring amoebot points straight on.

use super::{hexagon, shape};
use crate::algorithm::{Algorithm, Configuration};

pub(super) fn algorithm() -> Algorithm {
    hexagon::forming("line", |_, onward| onward)
        .summary("Line formation without locks")
        .goal("a line from the seed in its direction 0", is_a_line)
}

fn is_a_line(configuration: &Configuration) -> Result<(), String> {
    let offsets = shape::offsets(configuration)?;
    match offsets.iter().position(|&(along, across)| across != 0 || !(0..offsets.len() as i32).contains(&along)) {
        Some(id) => Err(format!("amoebot {id} is off the line")),
        None => Ok(()),
    }
}
