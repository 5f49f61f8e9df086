//! Frames on a TCP connection: a 4-byte big-endian length, then bincode.

use std::io;

use bincode::config::{Configuration, Limit, LittleEndian, Varint};
use bytes::{Buf, BufMut, BytesMut};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::io::{AsyncRead, AsyncReadExt};

/// The version of the wire protocol.
pub const VERSION: u32 = 1;

/// The most bytes in a frame, after its length.
pub const MAX_FRAME: usize = 64 * 1024;

/// The most bytes in the first frame of a connection, which comes from a stranger.
pub const MAX_GREETING: usize = 1024;

const MAGIC: [u8; 4] = *b"AMBT";

// bincode's limit counts decoded bytes, and one byte can decode to eight.
const CONFIG: Configuration<LittleEndian, Varint, Limit<{ 8 * MAX_FRAME }>> = bincode::config::standard().with_limit();

#[derive(Debug, thiserror::Error)]
pub enum FrameError {
    #[error("a frame of {size} bytes is above the limit of {limit}")]
    TooLong { size: usize, limit: usize },
    #[error("a malformed frame: {0}")]
    Malformed(String),
    #[error("this is not the amoebot protocol")]
    Foreign,
    #[error("protocol version {0} was offered, but this side speaks version {VERSION}")]
    Version(u32),
    #[error("the connection was cut in the middle of a frame")]
    Cut,
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Every frame after the greeting: a message, with its sender's Lamport clock.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stamped<M> {
    pub clock: u64,
    pub message: M,
}

/// Appends one frame to `buffer`, or leaves it as it was.
pub fn encode<M: Serialize>(clock: u64, message: &M, buffer: &mut BytesMut) -> Result<(), FrameError> {
    append(&Stamped { clock, message }, MAX_FRAME, buffer)
}

/// Appends the first frame of a connection.
pub fn encode_greeting<M: Serialize>(greeting: &M, buffer: &mut BytesMut) -> Result<(), FrameError> {
    append(&(MAGIC, VERSION, greeting), MAX_GREETING, buffer)
}

/// The frame that tells a stranger why it is being dropped.
pub fn refusal(reason: &str) -> BytesMut {
    let mut output = BytesMut::new();
    // A reason that is too long for a frame is left out; the peer still sees the close.
    let _ = encode(0, &crate::control::ToNode::Refused(reason.into()), &mut output);
    output
}

fn append<T: Serialize>(body: &T, limit: usize, buffer: &mut BytesMut) -> Result<(), FrameError> {
    let start = buffer.len();
    buffer.put_u32(0);
    let error = match bincode::serde::encode_into_std_write(body, &mut buffer.writer(), CONFIG) {
        Ok(size) if size <= limit => {
            buffer[start..start + 4].copy_from_slice(&(size as u32).to_be_bytes());
            return Ok(());
        }
        Ok(size) => FrameError::TooLong { size, limit },
        Err(error) => FrameError::Malformed(error.to_string()),
    };
    buffer.truncate(start);
    Err(error)
}

fn decode_whole<T: DeserializeOwned>(body: &[u8]) -> Result<T, FrameError> {
    match bincode::serde::borrow_decode_from_slice(body, CONFIG) {
        Ok((value, used)) if used == body.len() => Ok(value),
        Ok(_) => Err(FrameError::Malformed("bytes are left over".into())),
        Err(error) => Err(FrameError::Malformed(error.to_string())),
    }
}

/// Decodes the first whole frame where it lies, if there is one, and takes it off `buffer`.
fn take<T>(
    buffer: &mut BytesMut,
    limit: usize,
    decode: impl FnOnce(&[u8]) -> Result<T, FrameError>,
) -> Result<Option<T>, FrameError> {
    let Some(size) = buffer.first_chunk().map(|length| u32::from_be_bytes(*length) as usize) else {
        return Ok(None);
    };
    if size > limit {
        return Err(FrameError::TooLong { size, limit });
    }
    let Some(decoded) = buffer.get(4..4 + size).map(decode) else { return Ok(None) };
    buffer.advance(4 + size);
    decoded.map(Some)
}

/// Takes one message off `buffer`, if a whole one has arrived.
pub fn decode<M: DeserializeOwned>(buffer: &mut BytesMut) -> Result<Option<Stamped<M>>, FrameError> {
    take(buffer, MAX_FRAME, decode_whole)
}

/// Takes a connection's first frame off `buffer`, if all of it has arrived.
pub fn decode_greeting<M: DeserializeOwned>(buffer: &mut BytesMut) -> Result<Option<M>, FrameError> {
    if buffer.get(4..8).is_some_and(|magic| magic != MAGIC) {
        return Err(FrameError::Foreign);
    }
    take(buffer, MAX_GREETING, |body| {
        match bincode::serde::borrow_decode_from_slice::<([u8; 4], u32), _>(body, CONFIG) {
            Ok(((MAGIC, VERSION), used)) => decode_whole(&body[used..]),
            Ok(((MAGIC, version), _)) => Err(FrameError::Version(version)),
            _ => Err(FrameError::Foreign),
        }
    })
}

/// Reads until `decode` finds a frame. `None` is a close between two frames.
pub async fn read<T>(
    stream: &mut (impl AsyncRead + Unpin),
    buffer: &mut BytesMut,
    decode: impl Fn(&mut BytesMut) -> Result<Option<T>, FrameError>,
) -> Result<Option<T>, FrameError> {
    loop {
        if let Some(frame) = decode(buffer)? {
            return Ok(Some(frame));
        }
        buffer.reserve(512);
        if stream.read_buf(buffer).await? == 0 {
            return if buffer.is_empty() { Ok(None) } else { Err(FrameError::Cut) };
        }
    }
}
