//! Events in words.

use amoebot_protocol::{
    delay::Span,
    event::{Event, Moment, Movement},
    operation::{Operation, Reply, Verdict},
    peer::PeerMessage,
    port::{Edge, End},
    trace::Record,
    value::{Value, Values, VariableSet},
};

use crate::scene::Stage;

pub(crate) fn sentence(stage: &Stage, record: &Record) -> String {
    let deed = match &record.event {
        Event::Start(_) => return "The run starts".into(),
        Event::Move(shift) => return movement(stage, shift),
        Event::Retreat { amoebot, site } => return format!("Amoebot {amoebot} loses {}", stage.chart.name(*site)),
        Event::Step(phase) => return format!("The {phase} phase begins"),
        Event::Final { amoebot, head, .. } => return format!("Amoebot {amoebot} ends at {}", stage.chart.name(*head)),
        Event::End { error: Some(error), .. } => return format!("The run fails: {error}"),
        Event::End { outcome, .. } => return format!("The run ends: {outcome}"),
        Event::Crash(id) => return format!("Amoebot {id} crashes"),
        Event::Activate => "evaluates its guards".into(),
        Event::Act(label) | Event::Choose(label) => format!("starts {label}"),
        Event::Rest(Verdict::Disabled) => "finds no guard that holds".into(),
        Event::Rest(Verdict::Done) => "ends its action".into(),
        Event::Rest(Verdict::Failed(failure)) => format!("ends its action with a {failure}"),
        Event::Rest(Verdict::Fault(cause)) => format!("is at fault: {cause}"),
        Event::Call(call) => format!("calls {}", operation(stage, call)),
        Event::Return(answer) => format!("gets the result: {}", reply(answer)),
        Event::Memory { variable, value } => format!("now has {}", assignment(stage, *variable, value)),
        Event::Stall(stall) => {
            format!("has its next {} held up for {}", stall.kind, Span(stall.wait.saturating_add(stall.travel)))
        }
        Event::Buffer(transfer) => {
            format!("buffers {} for amoebot {}", message(stage, &transfer.message), transfer.peer)
        }
        Event::Send(transfer) => format!("sends {} to amoebot {}", message(stage, &transfer.message), transfer.peer),
        Event::Flush(transfer) => {
            format!("flushes {} for amoebot {}", message(stage, &transfer.message), transfer.peer)
        }
        Event::Receive(transfer) => {
            format!("receives {} from amoebot {}", message(stage, &transfer.message), transfer.peer)
        }
    };
    format!("Amoebot {} {deed}", record.by.unwrap_or_default())
}

fn movement(stage: &Stage, &Movement { moment, site, giver, taker, .. }: &Movement) -> String {
    let (site, is_start) = (stage.chart.name(site), moment == Moment::Start);
    let verb = |verb: &str| if is_start { format!("begins to {verb}") } else { format!("{verb}s") };
    match (giver, taker) {
        (Some(giver), Some(taker)) => format!("Amoebot {giver} {} {site} over to amoebot {taker}", verb("hand")),
        (Some(giver), None) => format!("Amoebot {giver} {} out of {site}", verb("contract")),
        (None, taker) => format!("Amoebot {} {} into {site}", taker.unwrap_or_default(), verb("expand")),
    }
}

pub(crate) fn operation(stage: &Stage, operation: &Operation) -> String {
    let port = |port: &Edge| format!("→{}", port.direction);
    let whose = |edge: &Option<Edge>| edge.as_ref().map_or("⊥".into(), port);
    match operation {
        Operation::Connected(edge) => format!("Connected({})", port(edge)),
        Operation::Snapshot => "Connected()".into(),
        Operation::Read { port, variables } => format!("Read({}, {})", whose(port), names(stage, *variables)),
        Operation::Write { port, variable, value } => {
            format!("Write({}, {})", whose(port), assignment(stage, *variable, value))
        }
        Operation::Expand(edge) => format!("Expand({})", port(edge)),
        Operation::Contract(end) => format!("Contract({})", if *end == End::Head { "head" } else { "tail" }),
        Operation::Pull(edge) => format!("Pull({})", port(edge)),
        Operation::Push(edge) => format!("Push({})", port(edge)),
        Operation::Lock => "Lock()".into(),
        Operation::Unlock(_) => "Unlock".into(),
        Operation::Random => "Random".into(),
    }
}

pub(crate) fn reply(reply: &Reply) -> String {
    match reply {
        Reply::Done => "done".into(),
        Reply::Connected(is_connected) => is_connected.to_string(),
        Reply::Ports(table) => format!("{} connected", table.contacts().count()),
        Reply::Values(values) => list(values),
        Reply::Locked(locked) => format!("{} locked", locked.links.len() + usize::from(locked.own)),
        Reply::Random(bits) => format!("{:.3}", *bits as f64 / u64::MAX as f64),
        Reply::Failed(failure) => failure.to_string(),
    }
}

pub(crate) fn message(stage: &Stage, message: &PeerMessage) -> String {
    match message {
        PeerMessage::ReadRequest { variables, .. } => format!("read({})", names(stage, *variables)),
        PeerMessage::ReadAck(values) => format!("read-ack({})", list(values)),
        PeerMessage::WriteRequest { variable, value } => format!("write({})", assignment(stage, *variable, value)),
        PeerMessage::Wake(variable) => format!("wake({})", stage.header.declaration.variable_name(*variable)),
        // The name that traces give it.
        other => match serde_json::to_value(other).unwrap_or_default() {
            serde_json::Value::Object(tagged) => tagged.keys().cloned().collect(),
            name => name.as_str().unwrap_or_default().into(),
        },
    }
}

pub(crate) fn assignment(stage: &Stage, variable: u8, value: &Value) -> String {
    format!("{} = {value}", stage.header.declaration.variable_name(variable))
}

fn names(stage: &Stage, variables: VariableSet) -> String {
    Vec::from_iter(variables.iter().map(|variable| stage.header.declaration.variable_name(variable))).join(", ")
}

fn list(values: &Values) -> String {
    Vec::from_iter(values.iter().map(Value::to_string)).join(", ")
}
