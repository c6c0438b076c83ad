"""Every key of a link, declared once and in one scope: the scenario, one input, one model, or the page.

The keys of the first three scopes come from their `Parameter` declarations. The page's keys are listed here, with
the traits that tell the browser's scripts how to treat them. Two inputs may share a key, and so may two models,
because a link has only one of each. Any other key with two claims is an error when this module is imported.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Flag, auto
from typing import Literal

from hhdma_core.errors import BadValue
from hhdma_core.inputs import INPUTS
from hhdma_core.models import MODELS
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.parameters import ADVANCED, ENSEMBLE, EXTENSION_DEFAULTS


class Trait(Flag):
    NONE = 0
    KEPT_BY_RESET = auto()  # It says how things are shown, so Reset and a change of model keep it.
    CARRIED_BETWEEN_PAGES = auto()  # It goes with the scenario from the explorer to the sweep page, and back.
    DROPPED_WITH_INPUT = auto()  # It would mean nothing for another input.
    DROPPED_WITH_SPIKE = auto()  # It would mean nothing for another spike.
    ZOOM = auto()
    HARMLESS_IF_WRONG = auto()  # A bad value leaves the plots right, so they are not dimmed.
    UNREAD_BY_SERVER = auto()  # Only the browser acts on it.
    UNREAD_BY_VIEW = auto()  # Only the live sample's route reads it.
    ONLY_HOW_SOON = auto()  # It lets the server give less or give it later, so a whole reply serves for it too.
    NEEDS_NO_REQUEST = auto()  # The browser already has all that a change of it shows.
    FRAMES_THE_SAMPLE = auto()  # A live sample for another value of it does not fit the figures.
    DEFINES_A_SWEEP = auto()  # It says which points of a sweep are computed.
    INPUT_DATA = auto()  # It is part of the scenario, though no control shows it.


@dataclass(frozen=True)
class LinkKey:
    """`owner` names the input or the model. `former_name` is what earlier releases called the key."""

    name: str
    traits: Trait = Trait.NONE
    scope: Literal["scenario", "input", "model", "page"] = "page"
    owner: str = ""
    former_name: str = ""

    def __str__(self) -> str:
        return f"the {self.scope} {self.owner}".strip()


_TIME_ZOOM = Trait.ZOOM | Trait.DROPPED_WITH_INPUT
_PAGE = (
    # What is computed
    LinkKey("closure", Trait.CARRIED_BETWEEN_PAGES),
    LinkKey("trials", Trait.CARRIED_BETWEEN_PAGES | Trait.HARMLESS_IF_WRONG),
    LinkKey("seed", Trait.CARRIED_BETWEEN_PAGES | Trait.HARMLESS_IF_WRONG),
    LinkKey("job", Trait.FRAMES_THE_SAMPLE),
    LinkKey("auto", Trait.UNREAD_BY_SERVER),
    LinkKey("run", Trait.UNREAD_BY_SERVER),
    LinkKey("live", Trait.KEPT_BY_RESET),
    LinkKey("best_method"),
    LinkKey("pin", Trait.HARMLESS_IF_WRONG),
    # What the explorer shows
    LinkKey("view", Trait.KEPT_BY_RESET | Trait.FRAMES_THE_SAMPLE),
    LinkKey("spike", Trait.DROPPED_WITH_INPUT),
    *(LinkKey(name, _TIME_ZOOM) for name in ("t0", "t1")),
    *(LinkKey(name, _TIME_ZOOM | Trait.DROPPED_WITH_SPIKE) for name in ("zl0", "zl1", "zg0", "zg1")),
    LinkKey("axis_ranges", _TIME_ZOOM),
    # The views' own settings
    LinkKey("paired"),
    LinkKey("px", Trait.FRAMES_THE_SAMPLE),
    LinkKey("py", Trait.FRAMES_THE_SAMPLE),
    LinkKey("moment", Trait.NEEDS_NO_REQUEST),
    LinkKey("reliability_width"),
    LinkKey("phase_curve"),
    # The sweep page, and the jobs of the paper's ten figures
    *(LinkKey(axis + part, Trait.DEFINES_A_SWEEP) for axis in "xy" for part in ("", "0", "1", "n", "scale")),
    LinkKey("points", Trait.DEFINES_A_SWEEP),
    LinkKey("measures", Trait.KEPT_BY_RESET),
    *(LinkKey(f"job{number}") for number in range(1, 11)),
    # Teaching
    LinkKey("present", Trait.KEPT_BY_RESET | Trait.CARRIED_BETWEEN_PAGES),
    LinkKey("panels", Trait.KEPT_BY_RESET),
    LinkKey("controls", Trait.KEPT_BY_RESET),
    LinkKey("lesson", Trait.UNREAD_BY_SERVER),
    # An exported figure
    LinkKey("figure", Trait.KEPT_BY_RESET | Trait.HARMLESS_IF_WRONG),
    LinkKey("figure_width", Trait.KEPT_BY_RESET | Trait.HARMLESS_IF_WRONG, former_name="width"),
    LinkKey("caption", Trait.KEPT_BY_RESET | Trait.UNREAD_BY_SERVER),
    # The scripts add these to a request. They are never in the address.
    LinkKey("fine"),
    LinkKey("moving", Trait.UNREAD_BY_VIEW | Trait.ONLY_HOW_SOON),
    LinkKey("growing", Trait.UNREAD_BY_VIEW | Trait.ONLY_HOW_SOON),
    LinkKey("sample_round"),
    LinkKey("keep_sample", Trait.UNREAD_BY_VIEW | Trait.ONLY_HOW_SOON),
    LinkKey("promptly", Trait.ONLY_HOW_SOON),
    LinkKey("wanted_jitter"),
    LinkKey("spike_time"),
)
_SCENARIO = (
    LinkKey("model", Trait.KEPT_BY_RESET, "scenario"),
    LinkKey("revision", scope="scenario"),
    LinkKey("input", Trait.DROPPED_WITH_INPUT | Trait.FRAMES_THE_SAMPLE, "scenario"),
    *(LinkKey(name, Trait.DROPPED_WITH_INPUT | Trait.INPUT_DATA, "scenario") for name in ("times", "data")),
    *(LinkKey(each.key, scope="scenario") for each in (*ENSEMBLE, *ADVANCED)),
    *(LinkKey(name, scope="scenario") for name in EXTENSION_DEFAULTS),
)
_INPUTS = tuple(
    LinkKey(parameter.key, Trait.DROPPED_WITH_INPUT, "input", kind)
    for kind, input_type in INPUTS.items()
    for parameter in input_type.parameters().values()
)
LINK_KEYS = *_SCENARIO, *_INPUTS, *_PAGE


def check_claims(keys: Iterable[LinkKey]) -> None:
    """Raise a `BadValue` if one link could hold two of these keys under the same name."""
    claims: dict[str, list[LinkKey]] = {}
    for key in keys:
        for earlier in claims.setdefault(key.name, []):
            if key.scope != earlier.scope or key.owner == earlier.owner:
                raise BadValue(f"{key.name!r} is a key of both {earlier} and {key} in a link. Rename one of them.")
        claims[key.name].append(key)


def check_model(model: NeuronModel) -> None:
    """Raise a `BadValue` if one of the model's constants cannot be a key of a link.

    A constant may have the name of a setting beyond the paper. The model then does not offer that setting.
    """
    names = [each.key for each in model.constants if each.key not in EXTENSION_DEFAULTS]
    if unfit := [name for name in names if not name.isidentifier()]:
        raise BadValue(f"a constant cannot be called {unfit[0]!r} on the page. Rename it.")
    check_claims([*LINK_KEYS, *(LinkKey(name, scope="model", owner=model.name) for name in names)])


def keys_with(trait: Trait) -> list[str]:
    return list(dict.fromkeys(key.name for key in LINK_KEYS if trait in key.traits))


for _model in MODELS.values():
    check_model(_model)
