//! All that the page shows of one amoebot.

use amoebot_protocol::{AmoebotId, event::Event};
use serde_json::{Value as Json, json};

use crate::{picture::spot, recording::Recording, scene::Scene, words};

/// Calls and returns, so half as many operations.
pub(crate) const RECENT_EVENTS: usize = 16;

pub(crate) fn inspect(recording: &Recording, scene: &Scene, id: AmoebotId) -> Option<Json> {
    let stage = &recording.stage;
    let (figure, placement) = (scene.figures.get(id as usize)?, &stage.header.setup.placements[id as usize]);
    let memory = figure
        .memory
        .iter()
        .zip(0..=u8::MAX)
        .map(|(value, index)| (stage.header.declaration.variable_name(index), value.to_string()));
    let port = |(from, to)| {
        let behind = scene.owner(to).filter(|behind| *behind != id);
        json!({ "from": spot(stage, from), "to": spot(stage, to), "neighbour": behind })
    };
    let mut operations: Vec<(String, Option<String>)> = Vec::new();
    for record in recording.operations(id, scene.at) {
        match (&record.event, operations.last_mut()) {
            (Event::Call(operation), _) => operations.push((words::operation(stage, operation), None)),
            (Event::Return(reply), Some((_, result))) => *result = Some(words::reply(reply)),
            _ => {}
        }
    }
    Some(json!({
        "id": id,
        "head": stage.chart.name(figure.head),
        "tail": figure.tail.map(|tail| stage.chart.name(tail)),
        "direction": placement.direction,
        "chirality": placement.chirality,
        "activity": match (&figure.action, figure.is_active) {
            _ if figure.crashed => "crashed".into(),
            (Some(label), true) => format!("executing {label}"),
            (None, true) => "evaluating its guards".into(),
            (Some(label), false) => format!("inactive, after {label}"),
            (None, false) => "inactive".into(),
        },
        "memory": Vec::from_iter(memory),
        "ports": Vec::from_iter(stage.chart.ports(placement, figure.head, figure.tail).into_iter().map(port)),
        "operations": operations,
    }))
}
