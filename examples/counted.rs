//! The `amoebot` command with an allocator that counts, for `scripts/bench.py`.
//!
//! At its end, each process appends its number of allocations to the file that `ALLOCATIONS` names.

use std::{alloc::System, env, fs::OpenOptions, io::Write, process::ExitCode};

use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() -> std::io::Result<ExitCode> {
    let exit = amoebot::main([]);
    let counts = ALLOCATOR.stats();
    let mut file = OpenOptions::new()
        .append(true)
        .create(true)
        .open(env::var_os("ALLOCATIONS").unwrap_or("/dev/stderr".into()))?;
    file.write_all(format!("{}\n", counts.allocations + counts.reallocations).as_bytes())?;
    Ok(exit)
}
