//! Heartbeats: decides when a silent peer is lost.
//!
//! Silence alone would be too strict. After a partition heals, TCP can wait as long again before it
//! retransmits. So a peer that is overdue gets a knock on a new connection, and more time if it answers.

use std::{net::SocketAddr, time::Duration};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    sync::oneshot,
    time::{Interval, MissedTickBehavior, interval, timeout},
};

use crate::delay::Span;

const BEATS_PER_TIMEOUT: u32 = 5;
/// A partition may begin just before a beat is due, so a timeout's worth of it can cost one beat more.
const OVERDUE: u32 = BEATS_PER_TIMEOUT + 2;
const HOPELESS: u32 = 2 * OVERDUE;
/// No greeting starts so, which any amoebot port answers with a refusal.
const KNOCK: &[u8] = b"\0\0\0\x04ping";

/// Ticks once for each beat. Beats that this process sleeps through count against nobody.
pub fn metronome(heartbeat_timeout: Span) -> Interval {
    let mut metronome = interval(Duration::from_micros(heartbeat_timeout.0.max(1000)) / BEATS_PER_TIMEOUT);
    metronome.set_missed_tick_behavior(MissedTickBehavior::Delay);
    metronome
}

#[derive(Default)]
pub struct Pulse {
    missed: u32,
    knock: Option<oneshot::Receiver<bool>>,
}

impl Pulse {
    pub fn hear(&mut self) {
        *self = Self::default();
    }

    /// Counts a beat, and says whether the peer is lost. `address` is where it listens, if that is known.
    pub fn is_lost(&mut self, metronome: &Interval, address: Option<SocketAddr>) -> bool {
        self.missed += 1;
        if let Some(address) = address.filter(|_| self.missed == OVERDUE) {
            let (sender, receiver) = oneshot::channel();
            let patience = metronome.period();
            tokio::spawn(async move { sender.send(matches!(timeout(patience, knock(address)).await, Ok(Ok(_)))) });
            self.knock = Some(receiver);
            return false;
        }
        self.missed >= HOPELESS || self.knock.take().is_some_and(|mut knock| knock.try_recv() != Ok(true))
    }
}

async fn knock(address: SocketAddr) -> std::io::Result<u8> {
    let mut stream = TcpStream::connect(address).await?;
    stream.write_all(KNOCK).await?;
    stream.read_u8().await
}
