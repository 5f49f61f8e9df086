//! Any bytes give a scenario, or an error that names the file.
#![no_main]

use lattice_server::{scenario, text_file};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some(text) = text_file::decode(bytes) else { return };
    match scenario::parse(&text, "fuzz.toml".as_ref()) {
        // The fuzzer must not open the files that it makes up, nor spend its time on huge layouts.
        Ok((mut scenario, _)) => {
            (scenario.layout, scenario.amoebots) = (None, scenario.amoebots.map(|size| size % 20));
            scenario.space = None;
            let _ = scenario.plan("hexagon");
        }
        Err(error) => assert!(error.to_string().starts_with("fuzz.toml, line ")),
    }
});
