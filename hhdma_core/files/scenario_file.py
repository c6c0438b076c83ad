"""The scenario file: JSON that holds a whole scenario, its input's samples included, and how it was shown."""

import json
import os
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hhdma_core.errors import BadValue, quoted
from hhdma_core.files.questions import AmbiguousFile, UnreadableFile
from hhdma_core.files.text.sources import decode, read_bytes
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices
from hhdma_core.version import __version__

KIND, FORMAT = "hhdma-scenario", 1


@dataclass(frozen=True)
class ScenarioFile:
    """The contents of a scenario file: the scenario, and how the page showed it.

    `page` is "explorer" or "sweep". `view` holds the keys of the page's link that are not part of the scenario.
    `pinned` is the scenario that was pinned for comparison, if any. `revision` is that of the model's file when a
    file that has been read was written.
    """

    scenario: Scenario
    page: str = "explorer"
    view: dict[str, str] = field(default_factory=dict)
    pinned: Scenario | None = None
    revision: str = ""

    @property
    def is_for_another_revision(self) -> bool:
        source = self.scenario.neuron.source
        return self.revision not in ("", source and source.revision)

    def to_bytes(self) -> bytes:
        if not isinstance(self.scenario.model, str) and not self.scenario.neuron.source:
            found = f"The model {self.scenario.neuron.name} is your own, and a scenario file holds no equations"
            raise BadValue(f"{found}. Keep the script that declares it instead.", "model")
        parts = {
            "kind": KIND, "format": FORMAT, "written_by": __version__, "page": self.page, "view": self.view,
            "scenario": self.scenario.to_dict(), "pinned": self.pinned and self.pinned.to_dict(),
        }  # fmt: skip
        parts |= {"revision": source.revision} if (source := self.scenario.neuron.source) else {}
        lines = (f'  "{key}": {json.dumps(value, separators=(",", ":"))}' for key, value in parts.items())
        return ("{\n" + ",\n".join(lines) + "\n}\n").encode()

    @classmethod
    def from_bytes(cls, content: bytes, model: NeuronModel | None = None) -> "ScenarioFile":
        """Parse a scenario file. If `model` is given, it replaces the model that the file names."""
        effort.spend(len(content) * prices.SCENARIO_FILE_BYTE)
        text = decode(content)
        try:
            parts: Any = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise UnreadableFile(f"The scenario file is not valid JSON ({error}). Export it again.") from None
        if _has_half_a_character(parts):
            raise UnreadableFile("The scenario file has half a character, such as \\ud800. Export it again.")
        if not isinstance(parts, dict) or parts.get("kind") != KIND:
            raise UnreadableFile(
                f'This JSON file has no "kind": "{KIND}". Use one made by Export, or by save_scenario.'
            )
        if parts.get("format") != FORMAT:
            found = f"The scenario file has format {quoted(parts.get('format'))}, and this release reads {FORMAT}"
            raise UnreadableFile(f"{found}. Upgrade hhdma.")
        scenario, view, pinned = parts.get("scenario"), parts.get("view", {}), parts.get("pinned")
        if not (isinstance(scenario, dict) and isinstance(view, dict) and isinstance(pinned, dict | None)):
            raise UnreadableFile("In the scenario file, scenario, view and pinned must be objects. Export it again.")
        page = "sweep" if parts.get("page") == "sweep" else "explorer"
        view = {key: str(value) for key, value in view.items()}
        own = {"model": model} if model else {}
        pin = Scenario.from_dict(pinned | own) if pinned else None
        return cls(Scenario.from_dict(scenario | own), page, view, pin, str(parts.get("revision") or "")[:64])


def _has_half_a_character(value: object) -> bool:
    """Return whether any string has a lone surrogate. JSON can hold one, but a page, a link or a log cannot."""
    pending = [value]
    while pending:
        if isinstance(item := pending.pop(), dict):
            pending += [*item, *item.values()]
        elif isinstance(item, list):
            pending += (each for each in item if not isinstance(each, float | int))
        elif isinstance(item, str) and re.search("[\ud800-\udfff]", item):
            return True
    return False


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a scenario to a JSON file that `load_scenario` reads, and that can be dropped on the page.

    Parameters
    ----------
    scenario : Scenario
        What to save. The file holds all its values and its input's samples, but only the name and the revision of
        its model.
    path : str or path-like
        The file, which is overwritten if it exists.

    Raises
    ------
    BadValue
        If the model is neither built in nor loaded by `load_declarations` or `load_neuroml`.
    """
    Path(path).write_bytes(ScenarioFile(scenario).to_bytes())


def load_scenario(path: str | os.PathLike[str], model: NeuronModel | None = None) -> Scenario:
    """Read a scenario from a file that `save_scenario` or the page has written.

    Parameters
    ----------
    path : str or path-like
        The JSON file.
    model : NeuronModel, optional
        The model to use in place of the one that the file names. It is needed for a model that is not built in, because
        the file holds no equations.

    Returns
    -------
    Scenario
        The saved scenario.

    Raises
    ------
    BadValue
        If the file cannot be read, is not a scenario file, or has an unknown model or a value that cannot be used.

    Warns
    -----
    AmbiguousFile
        If the file was saved with another model, or another version of the model's file.
    """
    opened = ScenarioFile.from_bytes(read_bytes(path, most=-1), model)
    if opened.is_for_another_revision:
        found = f"{Path(path).name} was saved with another version of its model (revision {quoted(opened.revision)})"
        warnings.warn(f"{found}, so the results may differ. Save it again to accept this one.", AmbiguousFile, 2)
    return opened.scenario
