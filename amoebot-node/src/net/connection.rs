//! A TCP stream with buffers for frames, for a driver that polls all its sockets in one task.

use std::{
    io::{
        self,
        ErrorKind::{BrokenPipe, ConnectionReset, WriteZero},
    },
    pin::Pin,
    task::{Context, Poll, ready},
};

use amoebot_protocol::frame::FrameError;
use tokio::{io::AsyncWrite, net::TcpStream};
use tokio_util::{
    bytes::{Buf, BytesMut},
    io::poll_read_buf,
};

use super::bell::Bell;

const READ_SIZE: usize = 1024;

pub(super) struct Connection {
    pub(super) stream: TcpStream,
    bell: Bell,
    input: BytesMut,
    pub(super) output: BytesMut,
}

impl Connection {
    pub(super) fn new(stream: TcpStream) -> Self {
        Self { stream, bell: Bell::default(), input: BytesMut::new(), output: BytesMut::new() }
    }

    /// `None` is a close between two frames.
    pub(super) fn poll_frame<T>(
        &mut self,
        context: &mut Context<'_>,
        decode: impl Fn(&mut BytesMut) -> Result<Option<T>, FrameError>,
    ) -> Poll<Result<Option<T>, FrameError>> {
        loop {
            if let Some(frame) = decode(&mut self.input)? {
                return Poll::Ready(Ok(Some(frame)));
            }
            let read = self.bell.poll(context, |context| {
                ready!(self.stream.poll_read_ready(context))?;
                self.input.reserve(READ_SIZE);
                poll_read_buf(Pin::new(&mut self.stream), context, &mut self.input)
            });
            if ready!(read)? == 0 {
                return Poll::Ready(if self.input.is_empty() { Ok(None) } else { Err(FrameError::Cut) });
            }
        }
    }

    /// That the peer has gone is left for `poll_frame` to tell, after the peer's last words.
    pub(super) fn poll_flush(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.output.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(context, &self.output)) {
                Ok(0) => return Poll::Ready(Err(WriteZero.into())),
                Ok(written) if written == self.output.len() => self.output.clear(),
                Ok(written) => self.output.advance(written),
                Err(error) if matches!(error.kind(), BrokenPipe | ConnectionReset) => self.output.clear(),
                Err(error) => return Poll::Ready(Err(error)),
            }
        }
        Poll::Ready(Ok(()))
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use amoebot_protocol::{control::ToNode, frame};
    use tokio::{
        io::{AsyncWriteExt, Interest},
        net::TcpListener,
    };

    use super::*;

    #[tokio::test]
    async fn last_words_are_heard_after_a_write_to_a_peer_that_has_gone() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut connection = Connection::new(TcpStream::connect(listener.local_addr().unwrap()).await.unwrap());
        let (mut peer, _) = listener.accept().await.unwrap();
        let mut bye = BytesMut::new();
        frame::encode(0, &ToNode::Bye(None), &mut bye).unwrap();
        peer.write_all(&bye).await.unwrap();
        peer.set_zero_linger().unwrap();
        drop(peer);
        connection.stream.ready(Interest::ERROR).await.unwrap();

        // The first write meets the reset, and the second a broken pipe.
        for _ in 0..2 {
            connection.output.extend_from_slice(b"too late");
            poll_fn(|context| connection.poll_flush(context)).await.unwrap();
        }
        for expected in [Some(ToNode::Bye(None)), None] {
            let heard = poll_fn(|context| connection.poll_frame(context, frame::decode)).await.unwrap();
            assert_eq!(heard.map(|frame| frame.message), expected);
        }
    }
}
