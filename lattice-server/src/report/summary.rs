//! The result as people read it in a terminal.

use amoebot_protocol::{declaration::Declaration, event::Outcome, setup::Site, space::Space};

use super::{Report, States};

const GLYPHS: [char; 8] = ['◉', '○', '◇', '◆', '●', '△', '▲', '□'];
const NO_STATE: char = '•';
const CRASHED: char = '✕';
const TAIL: char = '∘';
const MAX_ROWS: i64 = 45;
const MAX_COLUMNS: i64 = 110;

pub fn summary(report: &Report, space: &Space, declaration: Option<&Declaration>) -> String {
    let states = States::of(declaration);
    let mut legend: Vec<_> = states
        .census(report)
        .into_iter()
        .map(|(index, name, count)| format!("{} {count} {}", glyph(Some(index)), name.escape_debug()))
        .collect();
    if report.amoebots.iter().any(|amoebot| amoebot.tail.is_some()) {
        legend.push(format!("{TAIL} a tail"));
    }
    if let crashed @ 1.. = report.amoebots.iter().filter(|amoebot| amoebot.crashed).count() {
        legend.push(format!("{CRASHED} {crashed} crashed"));
    }
    let legend = if legend.is_empty() { String::new() } else { format!("\n  {}\n", legend.join("   ")) };

    let counts = report.counts;
    let rounds = counts.rounds.map(|rounds| format!(", {rounds} rounds")).unwrap_or_default();
    format!(
        "\n{}{legend}\n{}\n{} on {} amoebots, seed {}\n\
         {} moves, {} actions ({} failed), {} messages ({} flushed), {} collisions{rounds}\n",
        picture(report, space, &states),
        verdict(report),
        report.algorithm,
        report.amoebots.len(),
        report.seed,
        counts.moves,
        counts.actions,
        counts.failed_actions,
        counts.messages,
        counts.flushed,
        counts.collisions,
    )
}

/// How the run ended, in one sentence.
pub fn verdict(report: &Report) -> String {
    let ending = match report.outcome {
        Outcome::Terminated => "Terminated",
        Outcome::Limit => "Reached --max-actions",
        Outcome::Timeout => "Timed out",
        Outcome::Interrupted => "Interrupted",
        Outcome::Failed => "Failed",
    };
    let time = report.elapsed_s.map(|seconds| format!(" after {seconds:.2} s")).unwrap_or_default();
    let goal = match (&report.goal_missed, report.goal_met) {
        (Some(missing), _) => format!("; goal missed: {missing}"),
        (None, Some(_)) => "; goal met".into(),
        (None, None) => String::new(),
    };
    format!("{ending}{time}{goal}.")
}

fn glyph(state: Option<usize>) -> char {
    state.map_or(NO_STATE, |index| GLYPHS[index % GLYPHS.len()])
}

fn picture(report: &Report, space: &Space, states: &States<'_>) -> String {
    if space.graph().is_some() {
        return "  (--svg FILE draws the graph.)\n".into();
    }
    let shear = i64::from(space.is_triangular());
    let place = |Site(x, y): Site| (-i64::from(y), 2 * i64::from(x) + shear * i64::from(y));
    let marks: Vec<_> = (report.amoebots.iter())
        .flat_map(|amoebot| {
            [
                Some((place(amoebot.head), if amoebot.crashed { CRASHED } else { glyph(states.index(amoebot)) })),
                amoebot.tail.map(|tail| (place(tail), TAIL)),
            ]
        })
        .flatten()
        .collect();
    let extent = |part: fn(&(i64, i64)) -> i64| {
        let values = || marks.iter().map(|(place, _)| part(place));
        let least = values().min().unwrap_or(0);
        (least, values().max().unwrap_or(0) - least + 1)
    };
    let ((top, rows), (left, columns)) = (extent(|place| place.0), extent(|place| place.1));
    if rows > MAX_ROWS || columns > MAX_COLUMNS {
        return "  (The shape is too large to draw here; --svg FILE draws it.)\n".into();
    }
    let mut grid = vec![vec![' '; columns as usize]; rows as usize];
    for ((row, column), mark) in marks {
        grid[(row - top) as usize][(column - left) as usize] = mark;
    }
    grid.into_iter().map(|row| format!("  {}\n", String::from_iter(row).trim_end())).collect()
}
