//! `amoebot algorithms`.

use amoebot_node::library::Library;
use amoebot_protocol::{
    declaration::{Declaration, Goal, Parameter},
    process::{self, Error, Exit},
};

#[derive(clap::Args)]
pub(super) struct ListArgs {
    /// Print the declarations as one JSON object
    #[arg(long)]
    json: bool,
}

impl ListArgs {
    pub(super) fn execute(self, library: &Library) -> Result<Exit, Error> {
        if self.json {
            process::print_json(
                &serde_json::json!({ "format": 1, "algorithms": Vec::from_iter(library.declarations()) }),
            )?;
        } else {
            process::print(Vec::from_iter(library.declarations().map(describe)).join("\n"))?;
        }
        Ok(Exit::Success)
    }
}

fn describe(declaration: &Declaration) -> String {
    let Declaration { name, summary, assumptions, .. } = declaration;
    let layout = [
        (assumptions.connected, "connected"),
        (assumptions.hole_free, "no holes"),
        (declaration.needs_seed(), "one seed amoebot"),
        (assumptions.stationary, "nobody moves"),
    ];
    let parameter = |Parameter { name, help, value, .. }: &Parameter| format!("{name}={value} ({help})");
    let rows = [
        ("space", vec![if assumptions.any_space { "general" } else { "geometric (the triangular lattice)" }.into()]),
        ("adversary", vec![format!("{}, {}", assumptions.concurrency, assumptions.fairness)]),
        ("amoebots", vec![format!("{} orientation, {} memory", assumptions.orientation, assumptions.memory)]),
        ("layout", layout.into_iter().filter(|(holds, _)| *holds).map(|(_, text)| text.into()).collect()),
        ("memory", declaration.variables.iter().map(|variable| variable.name.clone()).collect()),
        ("actions", declaration.actions.clone()),
        ("parameters", declaration.parameters.iter().map(parameter).collect()),
        ("goal", declaration.goal.iter().map(describe_goal).collect()),
    ];
    let row = |(title, items): (&str, Vec<String>)| {
        format!("  {title:<12}{}\n", if items.is_empty() { "none".into() } else { items.join(", ") })
    };
    format!("{name}\n  {summary}\n{}", rows.map(row).concat())
}

fn describe_goal(goal: &Goal) -> String {
    match goal {
        Goal::Own(description) => description.clone(),
        Goal::Hexagon => "a hexagon round the seed".into(),
        Goal::Count { variable, value, amoebots } => format!("exactly {amoebots} with {variable} = {value}"),
        Goal::All { variable, values } => {
            format!("all with {variable} = {}", Vec::from_iter(values.iter().map(ToString::to_string)).join(" or "))
        }
    }
}
