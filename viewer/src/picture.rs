//! A run and its scenes in the form that the page draws.

use amoebot_protocol::{
    AmoebotId,
    setup::Site,
    space::Space,
    value::{LOCK, Value},
};
use serde::Serialize;
use serde_json::json;

use crate::{
    recording::Recording,
    scene::{Figure, Scene, Stage},
};

/// The slider has no room for more.
const MAX_SHOWN_MARKS: usize = 200;

/// In hundredths of a unit, with y downwards.
pub(crate) type Spot = (i64, i64);

pub(crate) fn spot(stage: &Stage, site: Site) -> Spot {
    let (x, y) = stage.chart.point(site);
    ((x * 100.0).round() as i64, (y * -100.0).round() as i64)
}

/// One amoebot. What it does not have is left out, since a frame may hold very many.
#[derive(Serialize)]
pub(crate) struct Body {
    id: AmoebotId,
    head: Spot,
    #[serde(skip_serializing_if = "Option::is_none")]
    tail: Option<Spot>,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<usize>,
    /// For each variable that holds a direction, the site that it points at.
    pointers: Vec<Option<Spot>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    entering: Option<Spot>,
    #[serde(skip_serializing_if = "Option::is_none")]
    leaving: Option<Spot>,
    #[serde(skip_serializing_if = "Option::is_none")]
    collided: Option<Spot>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    locked: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    acting: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    crashed: bool,
}

/// The amoebots that look otherwise than at position `since`; without one, all.
pub(crate) fn bodies(stage: &Stage, scene: &Scene, since: Option<u64>) -> Vec<Body> {
    let since = since.filter(|since| *since <= scene.at);
    let changed = scene.figures.iter().zip(0..).filter(|(figure, _)| since.is_none_or(|since| figure.changed > since));
    changed.map(|(figure, id)| body(stage, figure, id)).collect()
}

fn body(stage: &Stage, figure: &Figure, id: AmoebotId) -> Body {
    let place = |site| spot(stage, site);
    let pointer = |variable: &usize| {
        let Value::Int(direction) = figure.memory[*variable] else { return None };
        stage
            .chart
            .toward(&stage.header.setup.placements[id as usize], figure.head, direction.try_into().ok()?)
            .map(place)
    };
    Body {
        id,
        head: place(figure.head),
        tail: figure.tail.map(place),
        state: figure.state,
        pointers: stage.pointers.iter().map(pointer).collect(),
        entering: figure.entering.map(place),
        leaving: figure.leaving.map(place),
        collided: figure.collided.map(place),
        locked: figure.memory[usize::from(LOCK)] == Value::Bool(true),
        acting: figure.is_active && figure.action.is_some(),
        crashed: figure.crashed,
    }
}

/// What the page needs once: `length` is there only if the run can be replayed.
pub(crate) fn overview(recording: &Recording, is_live: bool) -> serde_json::Value {
    let Recording { stage, tape, .. } = recording;
    let (setup, declaration) = (&stage.header.setup, &stage.header.declaration);
    let node = |node: u32| spot(stage, Site(node as i32, 0));
    let edges = setup.space.graph().into_iter().flat_map(|graph| graph.edges()).map(|(a, b)| [node(a), node(b)]);
    let tape = tape.as_ref().filter(|_| !is_live);
    let marks = tape.map_or(&[][..], |tape| &tape.marks);
    json!({
        "algorithm": declaration.name,
        "amoebots": setup.placements.len(),
        // As text, since JavaScript's numbers cannot hold every seed.
        "seed": setup.seed.to_string(),
        "seedAmoebot": setup.placements.iter().position(|placement| placement.seed),
        "engine": stage.header.engine,
        "space": match setup.space {
            Space::Triangular => "triangular",
            Space::Square => "square",
            Space::Graph(_) => "graph",
        },
        "edges": Vec::from_iter(edges),
        "states": stage.state_names(),
        "pointers": Vec::from_iter(stage.pointers.iter().map(|variable| declaration.variable_name(*variable as u8))),
        "live": is_live,
        "watched": recording.was_live(),
        "length": tape.map(|tape| tape.len()),
        "marks": Vec::from_iter(marks.iter().step_by(marks.len() / MAX_SHOWN_MARKS + 1).map(|mark| mark.at)),
        "verdict": recording.verdict,
        "opening": recording.opening,
        "story": recording.story,
    })
}

/// The scene as a layout file.
pub(crate) fn layout(stage: &Stage, scene: &Scene) -> String {
    let setup = &stage.header.setup;
    let graph = setup.space.graph();
    let mut text = String::new();
    if let expanded @ 1.. = scene.figures.iter().filter(|figure| figure.tail.is_some()).count() {
        text += &format!("# A layout holds contracted amoebots, so the {expanded} expanded ones are at their heads.\n");
    }
    text += if graph.is_some() { "node,role,direction,chirality\n" } else { "x,y,role,direction,chirality\n" };
    for (Figure { head, .. }, placement) in scene.figures.iter().zip(&setup.placements) {
        let node = graph.and_then(|graph| graph.nodes().get(head.0 as usize));
        let site = node.map_or(format!("{},{}", head.0, head.1), |node| {
            format!("\"{}\"", amoebot_protocol::text::inert(&node.name).replace('"', "\"\""))
        });
        let role = if placement.seed { "seed" } else { "" };
        text += &format!("{site},{role},{},{}\n", placement.direction, placement.chirality);
    }
    text
}
