#!/usr/bin/env python3
"""Measures the floor and each engine in one go, and prints the tables of docs/performance.md. Linux only.

It takes about twenty minutes; --quick leaves out the three largest runs. System calls are counted with perf.
BINARIES names a folder with `amoebot`, `examples/floor` and `examples/counted`, to use instead of a fresh build.
"""

import json
import math
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
BINARIES = Path(
    os.environ.get("BINARIES", Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")) / "release")
).resolve()
AMOEBOT = [str(BINARIES / "amoebot")]
USUAL_DESCRIPTOR_LIMIT = 1024
# One blob can take twice the messages per move of another, so a single seed would measure its layout.
SEEDS = range(1, 6)
COMPRESSION = "sim --atomic --algorithm compression -n 100 --layout line --max-actions 5000000"


@dataclass
class Run:
    seconds: float
    cpu_seconds: float
    peak_kib: int
    result: Any
    floor: float = math.nan

    def count(self, name: str) -> int:
        return int(self.result["counts"][name])


@dataclass
class Row:
    """A run for each seed."""

    runs: list[Run]

    def mean(self, name: str) -> float:
        return statistics.mean(run.count(name) for run in self.runs)

    @property
    def seconds(self) -> float:
        return statistics.mean(run.seconds for run in self.runs)

    @property
    def floors(self) -> float:
        return statistics.mean(run.seconds / run.floor for run in self.runs)

    @property
    def floor(self) -> float:
        return self.seconds / self.floors

    @property
    def per_move(self) -> float:
        return self.floors / self.mean("moves")


class Process:
    def __init__(self, arguments: str, program: list[str] = AMOEBOT) -> None:
        self.arguments = arguments
        self.output = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as the process)
        self.started = time.monotonic()
        self.child = subprocess.Popen(
            [*program, *arguments.split()], stdout=self.output, stderr=subprocess.PIPE, text=True
        )

    def hear(self, start: str) -> str:
        """The word after `start`, in the first line of standard error that begins so."""
        return next(line for line in self.child.stderr or [] if line.startswith(start))[len(start) :].split()[0]

    def finish(self) -> Run:
        said = "".join(self.child.stderr or [])
        _, status, usage = os.wait4(self.child.pid, 0)
        seconds = time.monotonic() - self.started
        self.child.returncode = os.waitstatus_to_exitcode(status)
        if self.child.returncode != 0:
            raise SystemExit(f"amoebot {self.arguments} failed:\n{said}")
        self.output.seek(0)
        return Run(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, json.loads(self.output.read() or "null"))


def kib(pid: int, file: str, name: str) -> int:
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return sum(int(line.split()[1]) for line in lines if line.startswith(name + ":"))


def family(pid: int) -> list[int]:
    return [pid, *map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())]


def start_apart(arguments: str, programs: list[list[str]]) -> list[Process]:
    """What `run` does, as a server and its nodes, so that each process ends by itself and can be measured."""
    server = Process(arguments.replace("run", "server --listen 127.0.0.1:0", 1), programs[0])
    size = arguments.split("-n ")[1].split()[0]
    return [server, Process(f"node --server {server.hear('Listening on ')} --count {size}", programs[1])]


def count(arguments: str) -> tuple[int, int, int]:
    """Moves, system calls (0 without perf) and allocations. Counting slows a run, so this makes another."""
    calls = [Path("calls-0"), Path("calls-1")]
    for file in [*calls, Path("allocations")]:
        file.write_text("")
    perf = ["perf", "stat", "-x,", "-e", "raw_syscalls:sys_enter", "-o"]
    has_perf = (
        shutil.which("perf")
        and subprocess.run([*perf, os.devnull, "true"], capture_output=True, check=False).returncode == 0
    )
    programs = [[*([*perf, str(file)] if has_perf else []), str(BINARIES / "examples" / "counted")] for file in calls]
    processes = start_apart(arguments, programs) if arguments.startswith("run") else [Process(arguments, programs[0])]
    first, *_ = [process.finish() for process in processes]
    total = sum(
        int(line.split(",")[0]) for file in calls for line in file.read_text().splitlines() if "syscalls" in line
    )
    return first.count("moves"), total, sum(map(int, Path("allocations").read_text().split()))


def counted_cells(command: str) -> str:
    moves, calls, allocations = map(sum, zip(*(count(seeded(command, seed)) for seed in SEEDS), strict=True))
    return (f"{calls / moves:.1f}" if calls else "no perf") + f" | {allocations / moves:.1f}"


def seeded(command: str, seed: int) -> str:
    return f"{command} --seed {seed} --json"


def measure_floor() -> float:
    return float(subprocess.check_output([BINARIES / "examples" / "floor"])) / 1e6


def typical_run(arguments: str) -> Run:
    """The median of as many runs, up to 7, as start within ten seconds."""
    runs: list[Run] = []
    while len(runs) < 7 and sum(run.seconds for run in runs) < 10:
        runs.append(Process(arguments).finish())
    return sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]


def measure(commands: list[str]) -> dict[str, Row]:
    """A shared machine's speed drifts, so the commands take turns, with the floor between them."""
    rows = {command: Row([]) for command in commands}
    after = measure_floor()
    for seed in SEEDS:
        print(f"Seed {seed} of {len(SEEDS)}", file=sys.stderr)
        for command, row in rows.items():
            before, run, after = after, typical_run(seeded(command, seed)), measure_floor()
            # The lower flatters the run less.
            row.runs.append(replace(run, floor=min(before, after)))
    return rows


def engines(is_quick: bool) -> dict[str, Row]:
    large = ["run -n 5000", "sim -n 20000", "sim --atomic -n 100000"]
    commands = ["run -n 19", "run -n 500", "run -n 500 --trace trace.jsonl", "run -n 1000", large[0]]
    commands += ["sim -n 1000", large[1], "sim --atomic -n 1000", large[2], COMPRESSION]
    rows = measure([command for command in commands if not (is_quick and command in large)])
    print("| Command | Time | Floor | Moves | Floors per move | By seed | Messages | System calls | Allocations |")
    print("|---" * 9 + "|")
    for command, row in rows.items():
        least, *_, most = sorted(Row([run]).per_move for run in row.runs)
        digits = 0 if least > 10 else 2
        print(
            f"| `{command}` | {row.seconds:.2f} s | {row.floor * 1e6:.0f} µs | {row.mean('moves'):,.0f} "
            f"| {row.per_move:.{digits}f} | {least:.{digits}f} to {most:.{digits}f} "
            f"| {row.mean('messages') / row.mean('moves'):.0f} | {'|' if command in large else counted_cells(command)} |",
            flush=True,
        )
    return rows


def server_and_memory() -> tuple[float, float]:
    """The server's seconds of CPU for each move, and the KiB of each process in mid-run."""
    server, nodes = start_apart("run -n 1000 --seed 1 --json", [AMOEBOT, AMOEBOT])
    server.hear("Running ")
    time.sleep(3)
    pss = statistics.mean(kib(pid, "smaps_rollup", "Pss") for pid in [server.child.pid, *family(nodes.child.pid)])
    run = server.finish()
    nodes.finish()
    return run.cpu_seconds / run.count("moves"), pss


def targets(runs: dict[str, Row], pss: float, peak_kib: int | None) -> None:
    def row(name: str, figure: float, bound: str) -> None:
        side, number = bound.rsplit(" ", 1)
        is_met = figure <= float(number) if side == "at most" else figure >= float(number)
        print(
            f"| {name} | {figure:.{0 if figure > 20 else 2}f} | {bound} | {'yes' if is_met else '**no**'} |", flush=True
        )

    def growth(large: str, small: str, bound: str) -> None:
        if large in runs:
            row(f"`{large}`: cost per move, against `{small}`", runs[large].per_move / runs[small].per_move, bound)

    print("\n| | Measured | Target | Met |\n" + "|---" * 4 + "|")
    row("`run -n 1000`: floors per move", runs["run -n 1000"].per_move, "at most 60")
    row("`run -n 1000`: KiB PSS per process", pss, "at most 1024")
    growth("run -n 5000", "run -n 500", "at most 1.5")
    row("`run -n 19`: seconds", runs["run -n 19"].seconds, "at most 0.3")
    traced = runs["run -n 500 --trace trace.jsonl"].floors / runs["run -n 500"].floors
    row("`run -n 500 --trace`: time, against untraced", traced, "at most 1.5")
    row("`sim -n 1000`: floors per move", runs["sim -n 1000"].per_move, "at most 1.5")
    growth("sim -n 20000", "sim -n 1000", "at most 2")
    if peak_kib:
        row("`sim -n 20000`: peak KiB per amoebot", peak_kib / 20000, "at most 4")
    row("`sim --atomic -n 1000`: floors per move", runs["sim --atomic -n 1000"].per_move, "at most 0.2")
    growth("sim --atomic -n 100000", "sim --atomic -n 1000", "at most 2")
    activations = runs[COMPRESSION].mean("actions") / runs[COMPRESSION].floors
    row("`compression`: activations per floor", activations, "at least 100")
    (search,) = measure(["explore --runs 5000"]).values()
    row(f"`explore`: runs a second, at a floor of {search.floor * 1e6:.0f} µs", 5000 / search.seconds, "at least 1000")


def waiting_swarm() -> None:
    launcher = Process("run -n 100 --delay 1h")
    launcher.hear("Running ")
    time.sleep(1)

    def cpu_seconds() -> float:
        return (
            sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in family(launcher.child.pid)) / 1e9
        )

    before = cpu_seconds()
    time.sleep(6)
    print(f"| 100 amoebots waiting out a long delay | {(cpu_seconds() - before) / 6:.1%} of one core |")
    launcher.child.terminate()
    launcher.child.communicate()


def long_trace() -> None:
    Process("sim --layout line -n 125 --seed 1 --trace long.jsonl --json").finish()
    check = Process("check long.jsonl --json").finish()
    events = check.result["events"]
    print(f"| `check` of {events:,} events | {check.seconds:.1f} s |")
    viewer = Process("view long.jsonl")
    address = viewer.hear("Watch at ")
    opened, slowest = time.monotonic() - viewer.started, 0.0
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for step in range(100):
        started = time.monotonic()
        direct.open(f"{address}api/frame?at={step * 618_033 % events}").read()
        slowest = max(slowest, time.monotonic() - started)
    memory = kib(viewer.child.pid, "status", "VmRSS") / 1024
    print(
        f"| `view` of the same | Opens in {opened:.1f} s with {memory:.0f} MiB; the slowest of 100 seeks takes {slowest * 1e3:.0f} ms |"
    )
    viewer.child.terminate()
    viewer.child.communicate()


def main() -> None:
    if "BINARIES" not in os.environ:
        build = ["cargo", "build", "--release", "--bin=amoebot", "--example=floor", "--example=counted"]
        subprocess.run(build, cwd=ROOT, check=True)
    resource.setrlimit(resource.RLIMIT_NOFILE, (USUAL_DESCRIPTOR_LIMIT, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    os.environ["ALLOCATIONS"] = "allocations"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        is_quick = "--quick" in sys.argv
        # A child's peak counts this script's, so it is taken before any large result has been read.
        peak_kib = None if is_quick else Process("sim -n 20000 --seed 1 --json").finish().peak_kib
        runs = engines(is_quick)
        server, pss = server_and_memory()
        targets(runs, pss, peak_kib)
        print(
            f"\n| | Measured |\n|---|---|\n| The server's CPU time for each move of 1,000 amoebots | {server * 1e6:.0f} µs |"
        )
        waiting_swarm()
        long_trace()


if __name__ == "__main__":
    main()
