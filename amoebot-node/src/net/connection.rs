//! A TCP stream with buffers for frames, for a driver that polls all its sockets in one task.

use std::{
    io,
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

    pub(super) fn poll_flush(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.output.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(context, &self.output))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                written if written == self.output.len() => self.output.clear(),
                written => self.output.advance(written),
            }
        }
        Poll::Ready(Ok(()))
    }
}
