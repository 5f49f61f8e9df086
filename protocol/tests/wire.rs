//! The bytes of wire protocol version 1, and frames that must be refused.

use std::{fmt::Debug, sync::Arc};

use amoebot_protocol::{
    control::{Change, Hello, Introduction, Move, ToNode, ToServer},
    frame::{self, FrameError, Stamped},
    peer::{Bid, LinkGreeting, PeerMessage, Through},
    port::{Contact, Edge, End, PortTable},
    value::{Value, VariableSet},
};
use bytes::BytesMut;
use proptest::{
    prelude::*,
    test_runner::{Config, RngSeed},
};
use serde::{Serialize, de::DeserializeOwned};

fn framed(hex: &str) -> BytesMut {
    let body: Vec<u8> = hex.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect();
    (body.len() as u32).to_be_bytes().into_iter().chain(body).collect()
}

#[track_caller]
fn golden<M: Serialize + DeserializeOwned + PartialEq + Debug>(clock: u64, message: M, hex: &str) {
    let mut bytes = BytesMut::new();
    frame::encode(clock, &message, &mut bytes).unwrap();
    assert_eq!(bytes, framed(hex));
    assert_eq!(frame::decode(&mut bytes).unwrap(), Some(Stamped { clock, message }));
}

#[test]
fn greetings_have_their_documented_bytes() {
    let hello = Hello { token: "ab".into(), pid: 300, address: "127.0.0.1:7400".parse().unwrap() };
    let mut bytes = BytesMut::new();
    frame::encode_greeting(&hello, &mut bytes).unwrap();
    assert_eq!(bytes, framed("41 4d 42 54 01  02 61 62  fb 2c 01  00 7f 00 00 01 fb e8 1c"));
    assert_eq!(frame::decode_greeting(&mut bytes).unwrap(), Some(hello));

    frame::encode_greeting(&LinkGreeting { link: 5, secret: [7; 16] }, &mut bytes).unwrap();
    assert_eq!(bytes, framed(&format!("41 4d 42 54 01  05 {}", "07 ".repeat(16))));
}

#[test]
fn messages_between_neighbours_have_their_documented_bytes() {
    golden(0, PeerMessage::ReadRequest { variables: VariableSet::of(2), watch: true }, "00 00 04 01");
    let values = [
        Value::Null,
        Value::Bool(true),
        Value::Int(-2),
        Value::Real(1.0),
        Value::name("a"),
        Value::List([Value::Int(3)].into()),
    ];
    golden(
        9,
        PeerMessage::ReadAck(values.into_iter().collect()),
        "09 01 06  00  01 01  02 03  03 00 00 00 00 00 00 f0 3f  04 01 61  05 01 02 06",
    );
    golden(0, PeerMessage::WriteRequest { variable: 3, value: Value::Null }, "00 02 03 00");
    golden(0, PeerMessage::PullRequest(Through { end: End::Tail, direction: 4 }), "00 03 01 04");
    golden(0, PeerMessage::Farewell, "00 0a");
    golden(0, PeerMessage::LockRequest(Bid { ticket: 1, lot: 2 }), "00 0d 01 02");
    golden(0, PeerMessage::LockRefuse, "00 13");
}

#[test]
fn messages_of_the_server_have_their_documented_bytes() {
    let port = Edge { site: 1, direction: 2 };
    let contact = Contact { link: 5, end: End::Head, direction: 3, other_end: None, mirrored: true };
    let table = Arc::new(PortTable { head: 1, tail: Some(4), ports: [(port, Some(contact))].into_iter().collect() });
    let opened = [Introduction { link: 5, peer: 6, secret: [7; 16], dial: None, crashed: false }].into_iter().collect();
    let prepare = format!("00 03  01 01 04 01 01 02 01 05 00 03 00 01  01 05 06 {} 00 00  01", "07 ".repeat(16));
    golden(0, ToNode::Prepare(Box::new(Change { table, opened, ends_movement: true })), &prepare);
    golden(0, ToNode::Refused("no".into()), "00 00 02 6e 6f");
    golden(0, ToNode::Bye(None), "00 0b 00");
    golden(0, ToNode::Hold(true), "00 0f 01");
    golden(0, ToNode::Delay("1s".parse().unwrap()), "00 10 02 31 73");
    golden(0, ToServer::AnySpace, "00 0d");
    golden(0, ToServer::Move(Move::Pull(port)), "00 02 02 01 02");
    golden(0, ToServer::Passive { sent: 1, received: 2 }, "00 03 01 02");
}

#[test]
fn hostile_frames_are_refused_before_they_cost_memory() {
    let refusal = |mut bytes: BytesMut| frame::decode::<PeerMessage>(&mut bytes).unwrap_err();
    assert!(matches!(refusal(BytesMut::from(&[0xff; 4][..])), FrameError::TooLong { limit: frame::MAX_FRAME, .. }));
    for malformed in [
        "00 0a 00",                               // a byte after the message
        "00 01 fd ff ff ff ff ff ff ff 0f",       // 2^60 values
        "00 02 03 04 fd ff ff ff ff ff ff ff 0f", // a text of 2^60 bytes
        "00 02 03 05 01 05 00",                   // a list in a list
        "00 02 03 03 00 00 00 00 00 00 f8 7f",    // NaN
    ] {
        assert!(matches!(refusal(framed(malformed)), FrameError::Malformed(_)), "{malformed}");
    }
}

#[test]
fn a_message_above_the_limit_is_not_written() {
    let mut bytes = BytesMut::new();
    assert!(frame::encode(0, &ToNode::Refused("x".repeat(frame::MAX_FRAME)), &mut bytes).is_err() && bytes.is_empty());
}

fn values() -> impl Strategy<Value = Value> {
    let scalar = || {
        prop_oneof![
            Just(Value::Null),
            any::<bool>().prop_map(Value::Bool),
            any::<i64>().prop_map(Value::Int),
            prop::num::f64::NORMAL.prop_map(Value::Real),
            ".{0,30}".prop_map(|text| Value::Text(text.into()))
        ]
    };
    prop_oneof![scalar(), prop::collection::vec(scalar(), 0..4).prop_map(|items| Value::List(items.into()))]
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_value_survives_json_and_a_frame_that_arrives_byte_by_byte(value in values()) {
        prop_assert_eq!(&serde_json::from_str::<Value>(&serde_json::to_string(&value).unwrap()).unwrap(), &value);
        let (mut whole, mut arrived) = (BytesMut::new(), BytesMut::new());
        frame::encode(1, &value, &mut whole).unwrap();
        for byte in whole {
            prop_assert!(frame::decode::<Value>(&mut arrived).unwrap().is_none());
            arrived.extend([byte]);
        }
        prop_assert_eq!(frame::decode::<Value>(&mut arrived).unwrap().unwrap().message, value);
    }

    #[test]
    fn any_whole_frame_is_consumed_and_either_decoded_or_refused(body in prop::collection::vec(prop_oneof![0..12u8, any::<u8>()], 0..40)) {
        let bytes: BytesMut = (body.len() as u32).to_be_bytes().into_iter().chain(body).collect();
        let [mut a, mut b, mut c] = [bytes.clone(), bytes.clone(), bytes];
        prop_assert!(!matches!(frame::decode::<PeerMessage>(&mut a), Ok(None)) && a.is_empty());
        prop_assert!(!matches!(frame::decode::<ToServer>(&mut b), Ok(None)) && b.is_empty());
        prop_assert!(!matches!(frame::decode::<ToNode>(&mut c), Ok(None)) && c.is_empty());
    }
}
