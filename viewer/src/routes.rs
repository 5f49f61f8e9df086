//! The page's files and endpoints.

use amoebot_protocol::{AmoebotId, Micros, delay::Delay};
use axum::{
    Json, Router,
    extract::{DefaultBodyLimit, Query, Request, State},
    http::{HeaderMap, HeaderValue, StatusCode, header},
    middleware::{self, Next},
    response::{IntoResponse, Response},
    routing::{get, post},
};
use serde::{Deserialize, Serialize};

use crate::{
    Command, Mark, Recording,
    diagram::{self, Diagram},
    inspector,
    picture::{self, Body},
    recording::Sample,
    remote::{Controls, Status},
    scene::Counters,
    serve::{self, Shared},
    tape::Unit,
    words,
};

macro_rules! files {
    ($($name:literal),+) => { [$((concat!("/", $name), include_str!(concat!("../web/", $name)))),+] };
}

const FILES: &[(&str, &str)] = &files![
    "index.html",
    "style.css",
    "icon.svg",
    "api.js",
    "camera.js",
    "diagram.js",
    "dom.js",
    "editor.js",
    "gestures.js",
    "lattice.js",
    "live.js",
    "main.js",
    "panels.js",
    "pens.js",
    "picture.js",
    "plot.js",
    "replay.js",
    "stage.js",
    "swarm.js",
    "theme.js"
];
const POLICY: &str = "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";
const MAX_LANES: usize = 12;
const MAX_COLUMNS: usize = 400;

type Answer<T> = Result<T, (StatusCode, String)>;

pub(crate) fn router(shared: Shared) -> Router {
    let files = FILES.iter().fold(Router::new(), |router, &(path, text)| {
        let kind = match path.rsplit('.').next() {
            Some("html") => "text/html; charset=utf-8",
            Some("css") => "text/css; charset=utf-8",
            Some("svg") => "image/svg+xml",
            _ => "text/javascript; charset=utf-8",
        };
        router.route(path.trim_end_matches("index.html"), get(([(header::CONTENT_TYPE, kind)], text)))
    });
    files
        .route("/api/run", get(run))
        .route("/api/frame", get(frame))
        .route("/api/samples", get(samples))
        .route("/api/diagram", get(diagram))
        .route("/api/layout", get(layout))
        .route("/api/control", post(control))
        .layer(DefaultBodyLimit::max(1024))
        .layer(middleware::from_fn_with_state(shared.clone(), guard))
        .with_state(shared)
}

async fn guard(State(shared): State<Shared>, request: Request, next: Next) -> Answer<Response> {
    shared.lock().access.may_look(request.headers()).map_err(forbidden)?;
    let mut response = next.run(request).await;
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(headers.map(|(name, value)| (name, HeaderValue::from_static(value))));
    Ok(response)
}

fn forbidden(cause: &str) -> (StatusCode, String) {
    (StatusCode::FORBIDDEN, cause.into())
}

fn untimely(cause: &str) -> (StatusCode, String) {
    (StatusCode::CONFLICT, cause.into())
}

fn recording(state: &serve::State) -> Answer<&Recording> {
    state.recording.as_ref().ok_or_else(|| untimely("the run has not begun"))
}

/// Null while the amoebots are joining.
async fn run(State(shared): State<Shared>) -> Json<Option<serde_json::Value>> {
    let state = shared.lock();
    Json(state.recording.as_ref().map(|recording| picture::overview(recording, state.controls.is_some())))
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Seek {
    /// Without it, the latest. It counts only once the run has ended.
    at: Option<u64>,
    by: i32,
    unit: Unit,
    /// The position that the page shows already.
    since: Option<u64>,
    inspect: Option<AmoebotId>,
}

#[derive(Serialize)]
struct Frame {
    at: u64,
    us: Micros,
    status: Status,
    delay: Delay,
    counters: Counters,
    census: Vec<u32>,
    bodies: Vec<Body>,
    caption: Option<String>,
    mark: Option<Mark>,
    inspected: Option<serde_json::Value>,
}

async fn frame(State(shared): State<Shared>, Query(seek): Query<Seek>) -> Answer<Json<Frame>> {
    let state = shared.lock();
    let recording = recording(&state)?;
    let tape = recording.tape.as_ref().filter(|_| state.controls.is_none());
    let scene = recording.scene(tape.zip(seek.at).map(|(tape, at)| tape.step(at, seek.unit, seek.by.into())));
    let last_activation = || {
        let id = scene.rested?;
        let action = scene.figures[id as usize].action.as_ref();
        Some(format!("Last activation: amoebot {id}, {}", action.map_or("no guard held", |label| label)))
    };
    let stage = &recording.stage;
    Ok(Json(Frame {
        at: scene.at,
        us: scene.us,
        status: state.controls.as_ref().map_or(Status::Ended, Controls::status),
        delay: state.controls.as_ref().and_then(|controls| controls.delay).unwrap_or(stage.header.setup.timing.delay),
        counters: scene.counters,
        census: scene.census.clone(),
        bodies: picture::bodies(stage, &scene, seek.since),
        caption: tape
            .map_or_else(last_activation, |tape| tape.event(scene.at).map(|record| words::sentence(stage, &record))),
        mark: tape
            .and_then(|tape| tape.marks.get(tape.marks.partition_point(|mark| mark.at < scene.at)))
            .filter(|mark| mark.at == scene.at)
            .cloned(),
        inspected: seek.inspect.and_then(|id| inspector::inspect(recording, &scene, id)),
    }))
}

async fn samples(State(shared): State<Shared>) -> Answer<Json<Vec<Sample>>> {
    let state = shared.lock();
    let recording = recording(&state)?;
    Ok(Json(recording.samples.iter().cloned().chain([Sample::of(&recording.latest)]).collect()))
}

#[derive(Deserialize)]
struct Lanes {
    /// Numbers, separated by commas.
    amoebots: String,
    at: u64,
    columns: usize,
    reads: bool,
}

async fn diagram(State(shared): State<Shared>, Query(lanes): Query<Lanes>) -> Answer<Json<Diagram>> {
    let amoebots: Result<Vec<AmoebotId>, _> = lanes.amoebots.split(',').take(MAX_LANES).map(str::parse).collect();
    let amoebots = &amoebots.map_err(|error| (StatusCode::BAD_REQUEST, format!("amoebots: {error}")))?;
    let state = shared.lock();
    let recording = recording(&state)?;
    let tape = recording
        .tape
        .as_ref()
        .filter(|_| state.controls.is_none())
        .ok_or_else(|| untimely("only a replay has a diagram"))?;
    let request =
        diagram::Request { amoebots, at: lanes.at, columns: lanes.columns.min(MAX_COLUMNS), reads: lanes.reads };
    Ok(Json(diagram::diagram(&recording.stage, tape, &request)))
}

async fn layout(State(shared): State<Shared>, Query(seek): Query<Seek>) -> Answer<String> {
    let state = shared.lock();
    let recording = recording(&state)?;
    Ok(picture::layout(&recording.stage, &recording.scene(seek.at.filter(|_| state.controls.is_none()))))
}

/// A command that is only mistyped gets its cause as an ordinary answer, which the page shows.
async fn control(
    State(shared): State<Shared>,
    headers: HeaderMap,
    Json(command): Json<serde_json::Value>,
) -> Answer<Response> {
    let mut state = shared.lock();
    state.access.may_steer(&headers).map_err(forbidden)?;
    let sent = Command::deserialize(command)
        .map_err(|error| error.to_string())
        .and_then(|command| Ok(state.controls.as_mut().ok_or("the run has ended")?.send(command)?));
    Ok(Json(serde_json::json!({ "error": sent.err() })).into_response())
}
