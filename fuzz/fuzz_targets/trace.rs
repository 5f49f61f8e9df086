//! Any bytes, gzipped or not, are read to an end or to an error.
#![no_main]

use amoebot_protocol::trace::TraceReader;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok((_, records)) = TraceReader::new(std::io::Cursor::new(bytes.to_vec())) {
        records.map_while(Result::ok).for_each(drop);
    }
});
