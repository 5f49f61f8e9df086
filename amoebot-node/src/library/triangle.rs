//! Triangle formation round the seed (Derakhshandeh et al., 2015; Daymude et al., "Computing by
//! Programmable Particles", 2019): as `hexagon`, but the spiral turns by a third of a circle.

use super::{
    hexagon,
    shape::{self, Surface},
};
use crate::algorithm::{Algorithm, Configuration, Direction};

pub(super) fn algorithm() -> Algorithm {
    hexagon::forming("triangle", turn_past_the_corner)
        .summary("Triangle formation without locks")
        .goal("a triangle round the seed, full but for one side", is_a_triangle)
}

fn turn_past_the_corner(surface: &Surface, onward: Direction) -> Direction {
    let inward = surface.turn(onward, 2);
    if surface.is_settled(inward) { onward } else { inward }
}

fn is_a_triangle(configuration: &Configuration) -> Result<(), String> {
    // How far each amoebot is from the seed, towards each of the three sides.
    let reaches: Vec<_> = shape::offsets(configuration)?.into_iter().map(|(x, y)| [-x, -y, x + y]).collect();
    let sides = [0, 1, 2].map(|side| reaches.iter().map(|reach| reach[side]).max().unwrap_or(0));
    let length = sides.iter().sum::<i32>() as usize + 1;
    let without = |side: usize| reaches.iter().filter(|reach| reach[side] < sides[side]).count();
    if (0..3).all(|side| without(side) != length * (length - 1) / 2) {
        Err(format!("the smallest triangle round the swarm, of side {length}, has gaps away from one side"))
    } else if sides.iter().any(|far| sides.iter().any(|near| far - near > 1)) {
        Err("the seed is not in the middle of the triangle".into())
    } else {
        Ok(())
    }
}
