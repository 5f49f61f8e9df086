//! The final configuration as an SVG picture.

use amoebot_protocol::{
    declaration::{Declaration, Meaning},
    setup::Site,
    space::Space,
    value::Value,
};
use amoebot_viewer::Chart;

use super::{FinalAmoebot, Report, States};
use crate::{chart::SpaceChart, geometry::Compass, space::Geometry};

/// Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
pub const COLOURS: [&str; 8] = ["#d55e00", "#bbbbbb", "#56b4e9", "#e69f00", "#0072b2", "#cc79a7", "#009e73", "#f0e442"];
const NO_STATE: &str = "#777777";
/// Pixels between adjacent sites.
const UNIT: f64 = 40.0;
const RADIUS: f64 = 11.0;
const LEGEND_LINE: f64 = 22.0;
const LEAST_WIDTH: f64 = 360.0;

pub fn svg(report: &Report, space: &Space, declaration: Option<&Declaration>) -> String {
    let chart = SpaceChart::new(space);
    let pixel = |site| {
        let (x, y) = chart.point(site);
        (x * UNIT, -y * UNIT)
    };
    let edges = || {
        space.graph().into_iter().flat_map(|graph| graph.edges()).map(|(a, b)| [a, b].map(|node| Site(node as i32, 0)))
    };
    let states = States::of(declaration);
    let census = states.census(report);
    let points = || {
        report
            .amoebots
            .iter()
            .flat_map(|amoebot| amoebot.tail.into_iter().chain([amoebot.head]))
            .chain(edges().flatten())
            .map(pixel)
    };
    let (left, right) =
        points().fold((f64::MAX, f64::MIN), |(low, high), (x, _)| (low.min(x - UNIT), high.max(x + UNIT)));
    let (top, bottom) =
        points().fold((f64::MAX, f64::MIN), |(low, high), (_, y)| (low.min(y - UNIT), high.max(y + UNIT)));
    let width = (right - left).max(LEAST_WIDTH);
    let left = (left + right - width) / 2.0;
    let (field, height) = (bottom - top, bottom - top + LEGEND_LINE * (census.len() as f64 + 1.5));
    let title = escape(&format!(
        "{}, {} amoebots, seed {}: {}",
        report.algorithm,
        report.amoebots.len(),
        report.seed,
        report.outcome
    ));
    let pattern = pattern(space);

    let mut parts = vec![format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="{left:.1} {top:.1} {width:.1} {height:.1}" width="{width:.0}" height="{height:.0}" font-family="sans-serif" font-size="14">
<title>{title}</title>
{pattern}
<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{height:.1}" fill="#ffffff"/>
<rect x="{left:.1}" y="{top:.1}" width="{width:.1}" height="{field:.1}" fill="url(#lattice)"/>"##,
    )];
    parts.extend(
        edges()
            .map(|edge| edge.map(pixel))
            .map(|[a, b]| format!(r##"<path d="M{:.1} {:.1}L{:.1} {:.1}" stroke="#bbbbbb"/>"##, a.0, a.1, b.0, b.1)),
    );
    parts.extend(
        report.amoebots.iter().map(|amoebot| body(amoebot, colour(states.index(amoebot)), declaration, space, pixel)),
    );
    parts.push(format!(r#"<text x="{:.1}" y="{:.1}">{title}</text>"#, left + 10.0, bottom + LEGEND_LINE));
    for (line, (index, name, count)) in census.into_iter().enumerate() {
        let y = bottom + LEGEND_LINE * (line as f64 + 2.0);
        parts.push(disc((left + 17.0, y - 5.0), 7.0, colour(Some(index))));
        parts.push(format!(r#"<text x="{:.1}" y="{y:.1}">{} ({count})</text>"#, left + 31.0, escape(name)));
    }
    parts.join("\n") + "\n</svg>\n"
}

fn pattern(space: &Space) -> String {
    let rise = UNIT * 3f64.sqrt();
    let (height, lines) = match space {
        Space::Triangular => (
            rise,
            format!(
                "M0 0H{UNIT}M0 {:.3}H{UNIT}M0 {rise:.3}H{UNIT}M0 0L{UNIT} {rise:.3}M{UNIT} 0L0 {rise:.3}",
                rise / 2.0
            ),
        ),
        Space::Square => (UNIT, format!("M0 0H{UNIT}V{UNIT}H0Z")),
        Space::Graph(_) => (UNIT, String::new()),
    };
    format!(
        r##"<pattern id="lattice" width="{UNIT}" height="{height:.6}" patternUnits="userSpaceOnUse"><path d="{lines}" stroke="#dddddd" fill="none"/></pattern>"##
    )
}

fn body(
    amoebot: &FinalAmoebot,
    colour: &str,
    declaration: Option<&Declaration>,
    space: &Space,
    pixel: impl Fn(Site) -> (f64, f64) + Copy,
) -> String {
    let head = pixel(amoebot.head);
    let memory: Vec<_> = amoebot.memory.iter().map(|(name, value)| format!(", {name} = {value}")).collect();
    let mut parts = vec![format!(
        "<g><title>{}</title>",
        escape(&format!("amoebot {} at {}{}", amoebot.id, space.name(amoebot.head), memory.concat()))
    )];
    if let Some(tail) = amoebot.tail.map(pixel) {
        parts.extend([line(head, tail, 5.0), disc(tail, RADIUS * 0.65, colour)]);
    }
    let compass = Compass { direction: amoebot.direction, chirality: amoebot.chirality };
    let pointers = declaration
        .into_iter()
        .flat_map(|declaration| &declaration.variables)
        .filter(|variable| variable.meaning == Meaning::Direction);
    for pointer in pointers {
        if let Some(Value::Int(direction @ 0..256)) = amoebot.memory.get(&pointer.name)
            && let Some(towards) = space.toward(compass, amoebot.head, *direction as u8).map(pixel)
        {
            parts.push(line(head, (head.0 + (towards.0 - head.0) * 0.52, head.1 + (towards.1 - head.1) * 0.52), 2.0));
        }
    }
    parts.push(disc(head, RADIUS, colour));
    if amoebot.crashed {
        parts.extend([-6.0, 6.0].map(|rise| line((head.0 - 6.0, head.1 - rise), (head.0 + 6.0, head.1 + rise), 2.5)));
    }
    parts.concat() + "</g>"
}

fn colour(state: Option<usize>) -> &'static str {
    state.map_or(NO_STATE, |index| COLOURS[index % COLOURS.len()])
}

fn disc((x, y): (f64, f64), radius: f64, colour: &str) -> String {
    format!(
        r##"<circle cx="{x:.1}" cy="{y:.1}" r="{radius:.1}" fill="{colour}" stroke="#222222" stroke-width="1.5"/>"##
    )
}

fn line(from: (f64, f64), to: (f64, f64), width: f64) -> String {
    format!(
        r##"<path d="M{:.1} {:.1}L{:.1} {:.1}" stroke="#222222" stroke-width="{width}" stroke-linecap="round"/>"##,
        from.0, from.1, to.0, to.1
    )
}

/// For element content. XML cannot hold most control characters at all.
pub fn escape(text: &str) -> String {
    let is_forbidden = |c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}');
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace(is_forbidden, "\u{fffd}")
}
