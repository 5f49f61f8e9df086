//! Holds a configuration against an algorithm's own goals, and measures it.

use amoebot_node::{
    algorithm::Configuration,
    host::Program,
    survey::{self, Sighting},
};
use amoebot_protocol::{
    declaration::Meaning,
    event::Outcome,
    setup::{Placement, Setup},
    value::{FIRST_DECLARED, Value},
};
use lattice_server::{
    geometry::Compass,
    report::{Remains, Report},
    shape::Shape,
    space::Geometry,
};

/// The columns of a run's result, which no measure may hide.
pub(crate) const RESULTS: [&str; 12] = [
    "outcome",
    "goal_met",
    "error",
    "actions",
    "failed_actions",
    "moves",
    "messages",
    "flushed",
    "collisions",
    "rounds",
    "time_s",
    "wall_s",
];

/// Completes the verdict on the goal with the parts that are the algorithm's own code.
pub(crate) fn judge(report: &mut Report, setup: &Setup, program: &Program) {
    if report.goal_met.is_some() || !program.declaration.has_own_goal() {
        return;
    }
    let verdict =
        program.outside.judge(&configuration(setup, program, &remains(report, program))).unwrap_or_else(|panic| {
            if report.error.is_none() {
                (report.outcome, report.algorithm_fault, report.error) =
                    (Outcome::Failed, true, Some(format!("the goal {panic}")));
            }
            Err("it cannot be judged".into())
        });
    (report.goal_met, report.goal_missed) = (Some(verdict.is_ok()), verdict.err());
}

pub(crate) fn remains(report: &Report, program: &Program) -> Vec<Remains> {
    let names = || program.declaration.variables.iter().map(|variable| &variable.name);
    let remains = report.amoebots.iter().map(|amoebot| Remains {
        head: amoebot.head,
        tail: amoebot.tail,
        memory: names().map(|name| amoebot.memory.get(name).cloned()).collect(),
        crashed: amoebot.crashed,
    });
    remains.collect()
}

fn configuration(setup: &Setup, program: &Program, amoebots: &[Remains]) -> Configuration {
    let sighting = |(amoebot, placement): (&Remains, &Placement)| Sighting {
        head: amoebot.head,
        tail: amoebot.tail,
        is_seed: placement.seed,
        has_crashed: amoebot.crashed,
        memory: amoebot
            .memory
            .clone()
            .unwrap_or_else(|| program.declaration.initial_memory(placement.seed).split_off(FIRST_DECLARED.into())),
        ahead: (0..)
            .map_while(|direction| setup.space.toward(Compass::of(placement), amoebot.head, direction))
            .collect(),
        behind: amoebot.tail.map(|tail| setup.space.around(tail)).unwrap_or_default(),
    };
    survey::assemble(amoebots.iter().zip(&setup.placements).map(sighting).collect())
}

/// Each name that a choice can hold: its column, its variable's position and the name.
fn states(program: &Program) -> impl Iterator<Item = (String, usize, &String)> {
    program.declaration.variables.iter().enumerate().flat_map(|(position, variable)| {
        let names = if let Meaning::Choice(names) = &variable.meaning { &names[..] } else { &[] };
        names.iter().map(move |name| (format!("{}_{name}", variable.name), position, name))
    })
}

pub(crate) fn measure_names(program: &Program) -> Vec<String> {
    let shape = ["expanded", "edges", "perimeter"].map(String::from).into_iter();
    let mut names: Vec<_> = shape.chain(states(program).map(|(column, ..)| column)).collect();
    for name in program.outside.measure_names() {
        let is_taken = names.iter().any(|known| known == name) || RESULTS.contains(&name);
        names.push(if is_taken { format!("own_{name}") } else { name.into() });
    }
    names
}

/// The cells under `measure_names`. What has no value is empty.
pub(crate) fn measure(setup: &Setup, program: &Program, amoebots: &[Remains]) -> Result<Vec<String>, String> {
    let shape = Shape::of(
        &setup.space,
        &amoebots.iter().flat_map(|amoebot| amoebot.tail.into_iter().chain([amoebot.head])).collect(),
    );
    let expanded = amoebots.iter().filter(|amoebot| amoebot.tail.is_some()).count();
    let census = states(program).map(|(_, position, name)| {
        let memories = amoebots.iter().filter_map(|amoebot| amoebot.memory.as_ref());
        Some(memories.filter(|memory| matches!(&memory[position], Value::Text(state) if state == name)).count())
    });
    let counts = [Some(expanded), Some(shape.edges), shape.perimeter()].into_iter().chain(census);
    let own = match program.outside.measure_names().next() {
        Some(_) => program
            .outside
            .measure(&configuration(setup, program, amoebots))
            .map_err(|panic| format!("a measure {panic}"))?,
        None => Vec::new(),
    };
    let numbers = counts.map(|count| count.map_or(f64::NAN, |count| count as f64)).chain(own);
    Ok(numbers.map(|number| if number.is_finite() { number.to_string() } else { String::new() }).collect())
}
