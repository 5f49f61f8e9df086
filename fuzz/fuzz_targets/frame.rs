//! Whatever decodes as a message encodes to a frame that decodes to the same.
#![no_main]

use amoebot_protocol::{
    control::{Hello, ToNode, ToServer},
    frame,
    peer::{LinkGreeting, PeerMessage},
};
use bytes::BytesMut;

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let framed = || BytesMut::from_iter((body.len() as u32).to_be_bytes().iter().chain(body));
    macro_rules! round_trip {
        ($($message:ty),+) => {$(
            if let Ok(Some(decoded)) = frame::decode::<$message>(&mut framed()) {
                let (mut first, mut second) = (BytesMut::new(), BytesMut::new());
                frame::encode(decoded.clock, &decoded.message, &mut first).unwrap();
                let again = frame::decode::<$message>(&mut first.clone()).unwrap().unwrap();
                frame::encode(again.clock, &again.message, &mut second).unwrap();
                assert_eq!(first, second);
            }
        )+};
    }
    round_trip!(PeerMessage, ToNode, ToServer);
    let _ = frame::decode_greeting::<Hello>(&mut framed());
    let _ = frame::decode_greeting::<LinkGreeting>(&mut BytesMut::from(body));
});
