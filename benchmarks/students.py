"""Students who come to a lesson. Each makes the page's requests, over six connections that stay open."""

import asyncio
import random
import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from urllib.parse import urlencode

import orjson

from hhdma_core.links.reading import Link

STUDENTS, ARRIVAL_SECONDS, SECONDS = 100, 10, 22
_REST = 0.25  # seconds, after which the page takes a slider to be at rest
Connection = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Request(NamedTuple):
    path: str
    body: bytes | None = None


class Script(NamedTuple):
    """What a student does. The page loads in `waves` of requests, and each wave waits for the one before it."""

    port: int
    waves: list[list[Request]]
    route: str
    start: Link
    moves: list[Link]


@dataclass
class Record:
    """Seconds until the page had its first view, until each slider's reply, and until each whole picture."""

    loads: list[float] = field(default_factory=list)
    replies: list[float] = field(default_factory=list)
    pictures: list[float] = field(default_factory=list)
    small_samples: int = 0
    faults: list[str] = field(default_factory=list)


class Browser:
    def __init__(self, port: int) -> None:
        self._port, self._cookies = port, dict[str, str]()
        self._places, self._idle = asyncio.Semaphore(6), list[Connection]()

    async def fetch(self, request: Request, place: str = "dash") -> tuple[int, bytes]:
        lines = [f"{'POST' if request.body else 'GET'} {request.path} HTTP/1.1", "Host: 127.0.0.1"]
        lines += ["Accept-Encoding: gzip", f"Hhdma-Page: {place}", f"Cookie: {'; '.join(self._cookies.values())}"]
        lines += ["Content-Type: application/json", f"Content-Length: {len(request.body)}"] if request.body else []
        async with self._places:
            while True:
                is_new = not self._idle
                reader, writer = await asyncio.open_connection("127.0.0.1", self._port) if is_new else self._idle.pop()
                writer.write("\r\n".join([*lines, "", ""]).encode() + (request.body or b""))
                try:
                    status, *headers = (await reader.readuntil(b"\r\n\r\n")).decode().split("\r\n")
                    break
                except (asyncio.IncompleteReadError, ConnectionError):  # The server has closed an idle connection.
                    writer.close()
                    if is_new:
                        raise
            fields = [each.split(": ", 1) for each in headers if each]
            self._cookies |= {text.split("=")[0]: text.split(";")[0] for name, text in fields if name == "Set-Cookie"}
            content = await reader.readexactly(int(dict(fields)["Content-Length"]))
            self._idle.append((reader, writer))
            return int(status.split()[1]), content

    async def ask(self, route: str, link: Link) -> Any:
        while True:
            status, content = await self.fetch(Request(f"/api/{route}?{urlencode(link, safe=',')}"), route)
            reply = orjson.loads(content)
            if status != 202:
                return reply
            await asyncio.sleep(reply["ask_again_ms"] / 1000)

    def close(self) -> None:
        for _, writer in self._idle:
            writer.close()


async def _complete(browser: Browser, route: str, link: Link, view: Any, rests_at: float, record: Record) -> None:
    """Ask for the rest of the picture as the page does, and note any panel that stays empty."""
    while view.get("done", 1) < 1:
        view = await browser.ask(route, link)
    if view.get("defers_lead"):
        await asyncio.sleep(rests_at - time.monotonic())
        view = await browser.ask(route, link)
    live = await browser.ask("live", {**link, "moving": "1"}) if view.get("wants_live") else {}
    if live.get("reason") or live.get("moving"):
        await asyncio.sleep(rests_at - time.monotonic())
        while (live := await browser.ask("live", link)).get("reason") == "starting":
            pass
    record.small_samples += live.get("is_small", False)
    record.faults += [*view["errors"].values(), *([live["note"]] if "reason" in live else [])]
    for name, figure in live.get("view", view).get("panels", {}).items():
        if figure.get("needs_neurons") and name not in live.get("overlays", {}):
            record.faults.append(f"The panel {name} has no neurons.")


async def _attend(script: Script, number: int, began: float, record: Record) -> None:
    chance, browser = random.Random(number), Browser(script.port)
    await asyncio.sleep(chance.uniform(0, ARRIVAL_SECONDS))
    asked, link, times = time.monotonic(), script.start, record.loads
    for wave in script.waves:
        replies = await asyncio.gather(*map(browser.fetch, wave))
        record.faults += [f"A file had the status {status}." for status, _ in replies if status >= 400]
    while True:
        view = await browser.ask(script.route, {**link, "promptly": "1"} if script.route == "view" else link)
        times.append(time.monotonic() - asked)
        moved_at = asked if times is record.replies else time.monotonic()
        await _complete(browser, script.route, link, view, moved_at + _REST, record)
        record.pictures.append(time.monotonic() - moved_at)
        await asyncio.sleep(moved_at + 1 - time.monotonic())
        if time.monotonic() > began + SECONDS:
            return browser.close()
        asked, link, times = time.monotonic(), chance.choice(script.moves), record.replies


def attend(script: Script) -> Record:
    """Run the whole class. Each student moves a slider once a second, but not before the last picture has come."""

    async def everyone() -> None:
        began = time.monotonic()
        await asyncio.gather(*(_attend(script, number, began, record) for number in range(STUDENTS)))

    record = Record()
    asyncio.run(everyone())
    return record
