#!/usr/bin/env python3
"""One amoebot in Python, which joins a Rust swarm and takes part in the `erosion` leader election.

    amoebot server --algorithm erosion --concurrency sequential -n 7 &
    amoebot node --count 6 &
    python3 examples/erosion_node.py 127.0.0.1:7400

It follows docs/protocol.md. It does not move, lock, inject delay, trace or outlive a crashed
neighbour, and tells the server so if a run asks for that.
"""

import asyncio
import io
import ipaddress
import os
import sys
from dataclasses import dataclass, field

STATE = 2
STATES = ["leader", "undecided", "candidate", "eroded"]
MAGIC_AND_VERSION = b"AMBT\x01"
MAX_FRAME = 65536

REFUSED, WELCOME, BRIEF, PREPARE, COMMIT, _, _, PROBE, ACTIVATE, EXECUTE, STOP, BYE, PING = range(13)
DECLARE, PREPARED, _, PASSIVE, WANT, ENABLED, RESTED, _, TROUBLE, FINAL, _, PONG = range(12)
READ_REQUEST, READ_ACK, WAKE, LINK_PING, LINK_PONG = 0, 1, 9, 20, 21


def uint(number: int) -> bytes:
    if number < 251:
        return bytes([number])
    size = next(size for size in (2, 4, 8) if number < 1 << 8 * size)
    return bytes([{2: 251, 4: 252, 8: 253}[size]]) + number.to_bytes(size, "little")


def text(string: str) -> bytes:
    return uint(len(string.encode())) + string.encode()


def texts(*strings: str) -> bytes:
    return b"".join(map(text, strings))


def value(string: str) -> bytes:
    return uint(4) + text(string)


DECLARATION = b"".join([
    texts("erosion", "Leader election, in Python"),
    uint(1) + text("state") + uint(1) + uint(len(STATES)) + texts(*STATES) + value("undecided") + uint(0),
    uint(3) + texts("stand", "erode", "lead"),
    uint(0),
    texts("assorted", "constant", "sequential", "unfair") + bytes([True, True, True]),
    uint(1) + uint(1) + text("state") + value("leader") + uint(1),
])  # fmt: skip


class Frame(io.BytesIO):
    def byte(self) -> int:
        return self.read(1)[0]

    def uint(self) -> int:
        first = self.byte()
        return first if first < 251 else int.from_bytes(self.read(2 << (first - 251)), "little")

    def text(self) -> str:
        return self.read(self.uint()).decode()


@dataclass(eq=False)
class Connection:
    reader: asyncio.StreamReader
    writer: asyncio.StreamWriter

    def send_frame(self, body: bytes) -> None:
        self.writer.write(len(body).to_bytes(4, "big") + body)

    def send(self, variant: int, fields: bytes = b"") -> None:
        self.send_frame(uint(0) + uint(variant) + fields)

    async def next_frame(self) -> Frame:
        size = int.from_bytes(await self.reader.readexactly(4), "big")
        if size > MAX_FRAME:
            raise ConnectionError(f"a frame of {size} bytes")
        return Frame(await self.reader.readexactly(size))

    async def receive(self) -> tuple[int, Frame]:
        frame = await self.next_frame()
        frame.uint()  # The clock, which only a traced run needs.
        return frame.uint(), frame


@dataclass
class Link:
    secret: bytes
    dial: tuple[str, int] | None
    connection: asyncio.Future[Connection] = field(default_factory=asyncio.Future)
    answers: asyncio.Queue[str] = field(default_factory=asyncio.Queue)
    is_watching_us: bool = False


class Amoebot:
    def __init__(self, server: Connection) -> None:
        self.server = server
        self.state = "undecided"
        self.links: dict[int, Link] = {}
        self.ports: list[int | None] = []
        self.activation_gate = self.action_gate = False
        self.woken, self.activated, self.released = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self.awaited: asyncio.Event | None = None
        self.is_probed = False
        self.sent = self.received = self.actions = 0

    # The algorithm.

    async def enabled_state(self) -> str | None:
        """Evaluates the guards, and gives the state that the enabled action would write."""
        if self.state != "candidate":
            return "candidate" if self.state == "undecided" else None
        around = [None if link is None else await self.read_state(self.links[link]) for link in self.ports]
        if "undecided" in around:
            return None
        rivals = [state == "candidate" for state in around]
        arcs = sum(rivals[port] and not rivals[port - 1] for port in range(6))
        return "eroded" if arcs == 1 else None if any(rivals) else "leader"

    async def live(self) -> None:
        while True:
            if self.activation_gate:
                await self.wait_for(self.activated)
            self.activated.clear()
            self.woken.clear()
            state = await self.enabled_state()
            if state is not None:
                if self.action_gate:
                    self.server.send(ENABLED)
                    await self.wait_for(self.released)
                    self.released.clear()
                self.actions += 1
                await self.write_state(state)
            if self.activation_gate:
                self.server.send(RESTED, bytes([state is not None]))
            if state is None:
                await self.wait_for(self.woken)
            if self.activation_gate:
                self.server.send(WANT)

    # The system layer.

    async def wait_for(self, event: asyncio.Event) -> None:
        self.awaited = event
        self.answer_probe()
        await event.wait()
        self.awaited = None

    def answer_probe(self) -> None:
        if self.is_probed and self.awaited is not None and not self.awaited.is_set():
            self.is_probed = False
            self.server.send(PASSIVE, uint(self.sent) + uint(self.received))

    async def tell(self, link: Link, variant: int, fields: bytes) -> None:
        self.sent += 1
        (await link.connection).send(variant, fields)

    async def read_state(self, link: Link) -> str:
        await self.tell(link, READ_REQUEST, uint(1 << STATE) + bytes([True]))
        return await link.answers.get()

    async def write_state(self, state: str) -> None:
        self.state = state
        for link in self.links.values():
            if link.is_watching_us:
                link.is_watching_us = False
                await self.tell(link, WAKE, bytes([STATE]))

    async def serve_link(self, number: int, link: Link) -> None:
        if link.dial is not None:
            link.connection.set_result(Connection(*await asyncio.open_connection(*link.dial)))
            link.connection.result().send_frame(MAGIC_AND_VERSION + uint(number) + link.secret)
        connection = await link.connection
        while True:
            variant, frame = await connection.receive()
            if variant == LINK_PING:
                connection.send(LINK_PONG)
                continue
            self.received += 1
            if variant == READ_REQUEST and frame.uint() == 1 << STATE:
                link.is_watching_us |= bool(frame.byte())
                await self.tell(link, READ_ACK, uint(1) + value(self.state))
            elif variant == READ_ACK:
                frame.read(2)  # One value, a text.
                link.answers.put_nowait(frame.text())
            elif variant == WAKE:
                self.woken.set()
            else:
                raise NotImplementedError(f"message {variant} from a neighbour")

    async def accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        connection = Connection(reader, writer)
        try:
            greeting = await connection.next_frame()
            link = self.links.get(greeting.uint()) if greeting.read(5) == MAGIC_AND_VERSION else None
            if link is not None and greeting.read() == link.secret and not link.connection.done():
                return link.connection.set_result(connection)
        except (OSError, EOFError, IndexError):
            pass
        connection.send(REFUSED, text("no such link is expected"))
        writer.close()

    def read_brief(self, frame: Frame) -> None:
        frame.uint(), frame.uint(), frame.byte(), frame.text()
        if frame.text() != "0" or frame.uint() or frame.uint():
            raise NotImplementedError("injected delay")
        frame.uint()
        self.activation_gate, self.action_gate = bool(frame.byte()), bool(frame.byte())
        if frame.byte():
            raise NotImplementedError("tracing")

    def read_change(self, frame: Frame) -> None:
        frame.read(2)  # On its first site, with no tail.
        for _ in range(frame.uint()):
            frame.read(2)
            self.ports.append(frame.uint() if frame.byte() else None)
            if self.ports[-1] is not None:
                frame.read(4)  # The contracted neighbour's end and orientation.
        for _ in range(frame.uint()):
            number, _peer, secret, dial = frame.uint(), frame.uint(), frame.read(16), None
            if frame.byte():
                dial = (str(ipaddress.ip_address(frame.read(16 if frame.uint() else 4))), frame.uint())
            frame.byte()
            self.links[number] = Link(secret, dial)

    def report_trouble(self, task: asyncio.Task[None]) -> None:
        # After Stop, a neighbour's exit breaks its link, and the server ignores what is said of that.
        if not task.cancelled():
            self.server.send(TROUBLE, text(f"the Python node gave up: {task.exception()!r}"))

    async def obey(self) -> str | None:
        """Does what the server says until the run ends, and gives the error if there is one."""
        tasks: list[asyncio.Task[None]] = []
        while True:
            variant, frame = await self.server.receive()
            if variant == REFUSED or (variant == BYE and frame.byte()):
                return frame.text()
            if variant == BYE:
                return None
            try:
                self.handle(variant, frame, tasks)
            except NotImplementedError as error:
                self.server.send(TROUBLE, text(f"the Python node does not support {error}"))

    def handle(self, variant: int, frame: Frame, tasks: list[asyncio.Task[None]]) -> None:
        if variant == WELCOME:
            self.server.send(DECLARE, uint(0) + DECLARATION)
        elif variant == BRIEF:
            self.read_brief(frame)
        elif variant == PREPARE:
            self.read_change(frame)
            self.server.send(PREPARED)
        elif variant == COMMIT:
            tasks += map(asyncio.create_task, [self.live(), *(self.serve_link(*link) for link in self.links.items())])
            for task in tasks:
                task.add_done_callback(self.report_trouble)
        elif variant == PROBE:
            self.is_probed = True
            self.answer_probe()
        elif variant == ACTIVATE:
            self.activated.set()
            self.woken.set()
        elif variant == EXECUTE:
            self.released.set()
        elif variant == PING:
            self.server.send(PONG, frame.read())
        elif variant == STOP:
            for task in tasks:
                task.cancel()
            counts = uint(self.actions) + uint(0) + uint(self.sent) + uint(0)
            self.server.send(FINAL, uint(1) + value(self.state) + counts)
        else:
            raise NotImplementedError(f"message {variant} from the server")


async def join(host: str, port: int) -> str | None:
    server = Connection(*await asyncio.open_connection(host, port))
    amoebot = Amoebot(server)
    own = ipaddress.ip_address(server.writer.get_extra_info("sockname")[0])
    listener = await asyncio.start_server(amoebot.accept, str(own), 0)
    address = uint(own.version == 6) + own.packed + uint(listener.sockets[0].getsockname()[1])
    server.send_frame(MAGIC_AND_VERSION + text(os.environ.get("AMOEBOT_TOKEN", "")) + uint(os.getpid()) + address)
    return await amoebot.obey()


def main() -> str | None:
    host, _, port = sys.argv[-1].rpartition(":")
    if len(sys.argv) != 2 or not port.isdecimal():
        return "usage: erosion_node.py HOST:PORT"
    try:
        return asyncio.run(join(host.strip("[]"), int(port)))
    except (OSError, EOFError) as error:
        return f"lost the lattice server: {error}"


if __name__ == "__main__":
    sys.exit(main())
