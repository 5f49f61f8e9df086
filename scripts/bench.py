#!/usr/bin/env python3
"""Measures the floor and each engine in one go, and prints the table of docs/performance.md.

Linux only. AMOEBOT and FLOOR name binaries to use instead of fresh release builds.
"""

import json
import os
import resource
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
RELEASE = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release"
AMOEBOT = os.environ.get("AMOEBOT", str(RELEASE / "amoebot"))
FLOOR = os.environ.get("FLOOR", str(RELEASE / "examples" / "floor"))
USUAL_DESCRIPTOR_LIMIT = 1024


@dataclass
class Measurement:
    seconds: float
    output: str


def start(arguments: str) -> "subprocess.Popen[str]":
    return subprocess.Popen(
        [AMOEBOT, *arguments.split()], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    )


def measure(arguments: str) -> Measurement:
    started = time.monotonic()
    process = start(arguments)
    output, _ = process.communicate()
    if process.returncode != 0:
        raise SystemExit(f"amoebot {arguments} ended with exit code {process.returncode}")
    return Measurement(time.monotonic() - started, output)


def field(pid: int, file: str, name: str) -> int:
    """A figure in KiB from /proc, or 0 if the process has gone."""
    try:
        lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    except OSError:
        return 0
    return sum(int(line.split()[1]) for line in lines if line.startswith(name + ":"))


def children(pid: int) -> list[int]:
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def cpu_seconds(pids: list[int]) -> float:
    return sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in pids) / 1e9


def speed(floor: float, arguments: str) -> None:
    run = measure(f"{arguments} --seed 1 --json")
    counts = json.loads(run.output)["counts"]
    moves = counts["moves"]
    per_move = run.seconds * 1e6 / moves
    print(
        f"| `{arguments}` | {run.seconds:.2f} s | {moves} | {counts['messages'] / moves:.0f} "
        f"| {per_move:.0f} µs | {per_move / floor:.2f} |",
        flush=True,
    )


def memory_of_swarm() -> None:
    launcher = start("run -n 1000 --seed 1 --json")
    peak = 0.0
    while True:
        try:
            launcher.communicate(timeout=4)
            break
        except subprocess.TimeoutExpired:
            sizes = [field(pid, "smaps_rollup", "Pss") for pid in [launcher.pid, *children(launcher.pid)]]
            if len(sizes) > 1000 and all(sizes):
                peak = max(peak, sum(sizes) / len(sizes))
    print(f"\n`run -n 1000`: at most {peak:.0f} KiB PSS per process" if peak else "\nToo quick to sample PSS")


def waiting_swarm() -> None:
    launcher = start("run -n 100 --delay 1h --timeout 8s")
    time.sleep(2)
    pids = [launcher.pid, *children(launcher.pid)]
    before = cpu_seconds(pids)
    time.sleep(5)
    print(f"`run -n 100 --delay 1h`: {(cpu_seconds(pids) - before) / 5:.3%} of one core while it waits")
    launcher.communicate()


def checking(size: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        trace = Path(folder) / "trace.jsonl"
        measure(f"sim --layout line -n {size} --seed 1 --trace {trace}")
        started = time.monotonic()
        process = start(f"check {trace} --json")
        peak = 0
        while process.poll() is None:
            peak = max(peak, field(process.pid, "status", "VmHWM"))
            time.sleep(0.01)
        seconds = time.monotonic() - started
        events = json.loads(process.communicate()[0])["events"]
    print(f"`check` of {events} events: {seconds:.2f} s, {peak / 1024:.1f} MiB resident")


def main() -> None:
    if "AMOEBOT" not in os.environ or "FLOOR" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--bin=amoebot", "--example=floor"], cwd=ROOT, check=True)
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (USUAL_DESCRIPTOR_LIMIT, hard))
    floor = sorted(float(subprocess.check_output([FLOOR])) for _ in range(3))[1]
    print(f"Floor: {floor:.1f} µs\n")
    print("| Command | Time | Moves | Messages per move | Per move | Floors per move |\n|---|---|---|---|---|---|")
    for arguments in [
        "run -n 19",
        "run -n 1000",
        "run -n 1000",
        "run -n 200",
        "run -n 200 --algorithm hexagon-paper --framework",
        "sim -n 1000",
        "sim -n 1000 --atomic",
    ]:
        speed(floor, arguments)
    memory_of_swarm()
    waiting_swarm()
    checking(37)
    checking(117)


if __name__ == "__main__":
    main()
