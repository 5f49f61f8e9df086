//! Any bytes give a layout, or an error that names the file.
#![no_main]

use amoebot_protocol::setup::Orientation;
use lattice_server::{layout, text_file};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(text) = text_file::decode(bytes) else { return };
    let placed = layout::parse(&text, "fuzz.csv".as_ref())
        .and_then(|(positions, origin)| layout::place(&positions, &origin, Orientation::Common, 0));
    assert!(placed.err().is_none_or(|error| error.to_string().starts_with("fuzz.csv")));
});
