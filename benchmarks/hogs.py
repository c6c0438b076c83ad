"""Ten visitors, who each do the costliest thing of its kind that the default limits allow, again and again."""

import io
import itertools
import json
import threading
import time
from collections import Counter
from collections.abc import Callable
from functools import cache

import numpy as np
from harness import Visitor

SIX_PANELS = "panels=mu_v,sigma_l,sigma_g,S,Z_l,Z_g"  # The page names the panels that it wants.
LONG = "duration=20000&input=constant&closure=dma,dma2,timing"
# As many input spikes as are allowed, on a membrane so fast that the solver reaches its limit on steps.
DENSE = "duration=20000&input=periodic&interval=1&amplitude=20&C=0.1&closure=dma,dma2,timing"


@cache
def largest_waveform() -> bytes:
    t = np.arange(2_000_000) / 100
    np.savetxt(text := io.BytesIO(), np.column_stack((t, np.random.default_rng(0).normal(5, 3, len(t)))), "%.2f,%.4f")
    return b"t (ms),I (uA/cm2)\n" + text.getvalue()[: 32 * 2**20 - 100].rpartition(b"\n")[0]


class Hog:
    def __init__(self, visitor: Visitor, over: threading.Event, tally: Counter[str]) -> None:
        self.visitor, self.over, self.tally, self.jobs = visitor, over, tally, list[str]()

    def look(self, path: str, place: str = "tab") -> None:
        """As the page does: until it is drawn in full."""
        while not self.over.is_set():
            status, reply = self.visitor.ask_as_page(path, place)
            self.tally["errors"] += status not in (200, 202) or bool(reply["errors"])
            if status == 200 and reply.get("done", 1) == 1:
                self.tally["answers"] += 1
                return
            time.sleep(reply.get("ask_again_ms", 0) / 1000)

    def start_five(self, query: str, page: str = "view") -> None:
        for seed in range(0 if self.jobs else 5):
            self.jobs.append(self.visitor.ask(f"{page}/simulate?{query}&seed={seed}", "POST")["id"])

    def watch(self, query: str, turn: int) -> None:
        self.start_five(query)
        self.tally["errors"] += self.visitor.job(self.jobs[0])["state"] == "failed"
        self.look(f"view?{query}&job={self.jobs[0]}&t0={turn}&t1={turn + 500}&{SIX_PANELS}")
        time.sleep(0.5)

    def download(self, path: str) -> None:
        while not self.over.is_set():
            status, _, _ = self.visitor.fetch(f"api/{path}", headers={"Hhdma-Page": "export"}, keep=False)
            if status != 202:
                self.tally["answers" if status == 200 else "errors"] += 1
                return


def eight_tabs(hog: Hog, turn: int) -> None:
    tabs = [threading.Thread(target=hog.look, args=(f"view?{LONG}&J={turn}", f"tab {k}")) for k in range(8)]
    for step in (threading.Thread.start, threading.Thread.join):
        for tab in tabs:
            step(tab)


def long_sweep(hog: Hog, turn: int) -> None:
    query = "duration=20000&input=constant&N=10&x=J&xn=1000&points=50&trials=1000"
    hog.start_five(query, "sweep")
    hog.look(f"sweep?{query}&closure=timing&job={hog.jobs[0]}")


def largest_files(hog: Hog, turn: int) -> None:
    for content in (largest_waveform(), b"\r" * 150_000 + b"1"):
        draft = json.loads(hog.visitor.fetch("api/files", "POST", content)[2])["draft"]
        while not hog.over.is_set():
            shown = hog.visitor.examine(draft, "waveform", {"to": "20000"}, True, place="dialog")
            if "again" not in (outcome := shown["import-preview"]["data"]):
                hog.tally["answers"] += 1
                if "link" in outcome:
                    hog.look(f"view?{'&'.join(map('='.join, outcome['link'].items()))}")
                break
            time.sleep(0.2)


HOGS: list[Callable[[Hog, int], None]] = [
    eight_tabs,
    lambda hog, turn: hog.look(f"view?{DENSE}&J={turn}&pin=%3Fduration%3D20000%26input%3Dconstant%26J%3D{turn}.5"),
    lambda hog, turn: hog.download(f"view/export/data.csv?{LONG}&J=-{turn + 1}"),
    # The dearest view that is still answered at once, with no pause between them.
    lambda hog, turn: hog.look(f"view?input=constant&closure=dma,dma2&beta0=0.02&J={turn / 1000}"),
    lambda hog, turn: hog.look(f"sweep?x=J&xn=100&y=N&yn=100&amplitude=5.{turn}"),
    long_sweep,
    lambda hog, turn: hog.watch("duration=20000&C=0.02&N=10&trials=30000", turn),
    lambda hog, turn: hog.watch("duration=20000&input=constant&N=200000&trials=50", turn),
    lambda hog, turn: hog.watch("duration=20000&input=constant&beta0=2&N=10&trials=1000000", turn),
    largest_files,
]


def keep_at_it(act: Callable[[Hog, int], None], hog: Hog) -> None:
    for turn in itertools.takewhile(lambda _: not hog.over.is_set(), range(100_000)):
        act(hog, turn)
    for job in hog.jobs:
        hog.visitor.ask(f"jobs/{job}/cancel", "POST")
