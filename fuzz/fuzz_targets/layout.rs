//! Any bytes give a layout or a graph, or an error that names the file.
#![no_main]

use amoebot_protocol::{setup::Orientation, space::Space};
use lattice_server::{layout, text_file};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(text) = text_file::decode(bytes) else { return };
    let graph = layout::parse_graph(&text, "fuzz.csv".as_ref()).map(|graph| Space::Graph(graph.into()));
    let placed = |space: Space| {
        let (positions, origin) = layout::parse(&text, "fuzz.csv".as_ref(), &space)?;
        layout::place(&positions, &origin, &space, Orientation::Common, 0)
    };
    for result in [placed(Space::Triangular), graph.and_then(placed)] {
        assert!(result.err().is_none_or(|error| error.to_string().starts_with("fuzz.csv")));
    }
});
