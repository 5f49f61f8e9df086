//! Measures the floor that speeds are stated in: the wall time of one round trip over loopback TCP,
//! while one client keeps many bare tokio processes busy echoing 16-byte frames.
//!
//! Prints microseconds. `scripts/bench.py` runs it.

use std::{
    env, io,
    process::Command,
    time::{Duration, Instant},
};

use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::{TcpListener, TcpStream},
    task::JoinSet,
};

const PROCESSES: u32 = 100;
const ROUND_TRIPS: u32 = 1000;

#[tokio::main(flavor = "current_thread")]
async fn main() -> io::Result<()> {
    match env::args().nth(1) {
        Some(address) => echo(TcpStream::connect(address).await?).await,
        None => measure().await.map(|floor| println!("{:.2}", floor.as_secs_f64() * 1e6)),
    }
}

async fn echo(mut stream: TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    // Larger than a frame, so that a short read tells tokio that the socket is empty.
    let mut buffer = [0; 64];
    while let size @ 1.. = stream.read(&mut buffer).await? {
        stream.write_all(&buffer[..size]).await?;
    }
    Ok(())
}

async fn measure() -> io::Result<Duration> {
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let (mut children, mut streams) = (Vec::new(), Vec::new());
    for _ in 0..PROCESSES {
        children.push(Command::new(env::current_exe()?).arg(listener.local_addr()?.to_string()).spawn()?);
        streams.push(listener.accept().await?.0);
    }
    let started = Instant::now();
    let results = JoinSet::from_iter(streams.into_iter().map(keep_busy)).join_all().await;
    let elapsed = started.elapsed();
    children.iter_mut().try_for_each(|child| child.wait().map(drop))?;
    results.into_iter().collect::<io::Result<()>>().map(|()| elapsed / (PROCESSES * ROUND_TRIPS))
}

async fn keep_busy(mut stream: TcpStream) -> io::Result<()> {
    stream.set_nodelay(true)?;
    let mut buffer = [0; 64];
    for _ in 0..ROUND_TRIPS {
        stream.write_all(&buffer[..16]).await?;
        let mut missing = 16;
        while missing > 0 {
            missing -=
                Some(stream.read(&mut buffer).await?).filter(|size| *size > 0).ok_or(io::ErrorKind::UnexpectedEof)?;
        }
    }
    Ok(())
}
