"""Converts between a scenario and a link's keys, such as ?beta0=0.1&J=100&input=periodic&interval=20."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol
from urllib.parse import parse_qsl

from hhdma_core.errors import BadValue, quoted
from hhdma_core.inputs import INPUTS, Input, SpikeTimes, Waveform
from hhdma_core.links.keys import LINK_KEYS
from hhdma_core.models import MODELS, find_model, offered_models
from hhdma_core.models.declaration import NeuronModel
from hhdma_core.parameters import BIAS, EXTENSIONS, Parameter, number_text
from hhdma_core.scenario import Scenario
from hhdma_core.support import effort, prices

Link = Mapping[str, str]
MAX_TIMES_IN_LINK = 40
_RENAMED = [key for key in LINK_KEYS if key.former_name]
_ANY_TIME = Parameter("times", "", "", None, low=0, high=1e13)


class StoredInputs(Protocol):
    """The store of inputs that are too long to write out in a link. The link's key `data` names one of them."""

    def load(self, name: str) -> Input: ...


def data_name(given: SpikeTimes | Waveform) -> str:
    """Return the name under which an input is stored. It is a hash of the samples, and ignores the amplitude."""
    if isinstance(given, Waveform):
        return given.digest
    return hashlib.sha256(given.times.astype("<f8").tobytes()).hexdigest()[:24]


def _own_waveform(model: NeuronModel) -> Waveform | None:
    """Return the waveform that the model's file defines, if any. A link can use it without a `data` key."""
    return next((each for each in model.inputs if isinstance(each, Waveform)), None)


def is_outdated(link: Link) -> bool:
    """Return whether a stored link's model is no longer offered, or its file has changed since."""
    model = offered_models().get(link.get("model", "hh"))
    return not model or link.get("revision") != (model.source and model.source.revision)


def revision_of(name: str) -> str:
    """Return the revision of a model's file, "" for a built-in model, or "none" if no such model is offered."""
    model = offered_models().get(name or "hh")
    return "none" if not model else model.source.revision if model.source else ""


def automatic_defaults(model: NeuronModel) -> dict[str, dict[str, str]]:
    """Return, by kind of input, the link's keys whose defaults an edit of the model's file could change unasked."""
    automatic, found = model.source.automatic if model.source else (), {}
    for kind, input_type in INPUTS.items():
        own = model.input_parameters(input_type).values() if kind in automatic else ()
        declared = [each for each in own if each.unit == model.current_unit]
        declared += [model.parameters["beta0"]] * ("beta0" in automatic)
        found[kind] = {each.key: number_text(each.default) for each in declared if each.default is not None}
    return found


class LinkReader:
    """Reads a link's values. A bad value is replaced by its default, and its message is kept by key in `errors`."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.errors: dict[str, str] = {}
        self.used: set[str] = set()

    @classmethod
    def from_query(cls, query: str) -> "LinkReader":
        # JSON can carry a lone surrogate, which cannot be encoded later, so it is replaced here.
        text = query.removeprefix("?").encode(errors="replace").decode()
        return cls(dict(parse_qsl(text, keep_blank_values=True)))

    def note(self, error: BadValue) -> None:
        self.errors.setdefault(error.key, str(error))

    def text(self, key: str, default: str = "") -> str:
        self.used.add(key)
        return self.link.get(key, default)

    def renamed_keys(self) -> dict[str, str]:
        """Return {former name: present name} for each key that this link has under a former name.

        A name that the link's input uses is not renamed. For example, with pulses, `width` is the width of a pulse.
        """
        renamed = {key.former_name: key.name for key in _RENAMED if key.former_name in self.link}
        if not renamed:
            return {}
        of_input = {each.key for each in LinkReader(self.link).input_type().parameters().values()}
        return {old: new for old, new in renamed.items() if old not in of_input and new not in self.link}

    def number(self, parameter: Parameter) -> Any:
        if any(key.name == parameter.key for key in _RENAMED):
            former_names = {new: old for old, new in self.renamed_keys().items()}
            parameter = replace(parameter, key=former_names.get(parameter.key, parameter.key))
        self.used.add(parameter.key)
        try:
            return parameter.parse(self.link[parameter.key]) if parameter.key in self.link else parameter.default
        except BadValue as error:
            self.note(error)
            return parameter.default

    def choices(self, key: str, options: Any, default: str) -> list[str]:
        """Return the comma-separated options that the link gives for `key`, without repeats."""
        chosen = list(dict.fromkeys((self.text(key) or default).split(",")))
        if unknown := [each for each in chosen if each not in options]:
            self.note(BadValue(f"{key} = {quoted(unknown[0])} is not known. Use one of {', '.join(options)}.", key))
            return default.split(",")
        return chosen

    def choice(self, key: str, options: Any, default: str) -> str:
        return self.choices(key, options, default)[0]

    def model(self) -> NeuronModel:
        try:
            return find_model(self.text("model").partition(",")[0] or "hh")
        except BadValue as error:
            self.note(error)
            return MODELS["hh"]

    def is_for_another_revision(self) -> bool:
        return self.text("revision") not in ("", revision_of(self.model().name)) and "model" not in self.errors

    def spread_of(self) -> str:
        return self.choice("spread_of", self.model().spread_choices, BIAS)

    def input_type(self) -> type[Input]:
        return INPUTS[self.choice("input", INPUTS, self.model().inputs[0].kind)]

    def scenario(self, uploads: StoredInputs, check: Callable[[Scenario], None] | None = None) -> Scenario:
        """Return the link's scenario, with defaults in place of the values that are refused.

        `check` may refuse a scenario too, by raising a `BadValue` whose key names the value to drop.
        """
        model = self.model()
        values = {key: self.number(parameter) for key, parameter in model.parameters.items()}
        # Pass on the settings that this model lacks too, so that `Scenario` refuses them and gives the reason.
        others = [each for each in EXTENSIONS if each.key not in values and each.key in self.link]
        values |= {each.key: self.number(each) for each in others}
        values |= {"spread_of": self.spread_of()} if "spread" in model.extensions else {}
        values["input"] = self._input(model, uploads)
        while True:  # Values that are valid alone may conflict. Each pass drops one of them.
            try:
                scenario = Scenario(model=model, **values)
                if check:
                    check(scenario)
                return scenario
            except BadValue as error:
                self.note(error)
                if values.pop(error.key, None) is None:
                    return Scenario(model=model)

    def _input(self, model: NeuronModel, uploads: StoredInputs) -> Input:
        input_type = self.input_type()
        values = {name: self.number(each) for name, each in model.input_parameters(input_type).items()}
        try:
            if input_type not in (SpikeTimes, Waveform):
                return input_type(**values)
            if name := self.text("data"):
                if type(stored := uploads.load(name)) is not input_type:
                    raise BadValue(
                        f"data = {quoted(name)} does not fit input = {input_type.kind}. Load your file again.", "input"
                    )
                return replace(stored, **values) if values else stored
            if input_type is Waveform:
                if own := _own_waveform(model):
                    return own
                raise BadValue("There is no waveform yet. Load one from a file.", "input")
            effort.spend(len(self.text("times")) * prices.LINK_CHARACTER)
            return SpikeTimes(
                [_ANY_TIME.parse(each) for each in self.text("times").replace(",", " ").split()], **values
            )
        except BadValue as error:
            self.note(error)
            return model.inputs[0]

    def raise_errors(self) -> None:
        for key, message in self.errors.items():
            raise BadValue(message, key)


def scenario_from_link(link: Link, uploads: StoredInputs) -> Scenario:
    reader = LinkReader(link)
    scenario = reader.scenario(uploads)
    if "revision" in link and "model" not in reader.errors and is_outdated(link):
        raise BadValue(
            f"The file of the model {scenario.neuron.name} has changed since this job began. Run it again.", "job"
        )
    reader.raise_errors()
    return scenario


def scenario_to_link(scenario: Scenario, every_key: bool = False) -> dict[str, str]:
    """Return the link's keys for a scenario, leaving out those that have their default values.

    With `every_key`, only the extensions are left out at their defaults. The caller must store a long input under its
    `data_name`.
    """
    given, link = scenario.input, {}
    if every_key or scenario.model != "hh":
        link["model"] = scenario.neuron.name
    if every_key and scenario.neuron.source:
        link["revision"] = scenario.neuron.source.revision
    if every_key or given.kind != scenario.neuron.inputs[0].kind:
        link["input"] = given.kind
    for key, parameter in scenario.parameters.items():
        if key not in scenario.neuron.extensions and (every_key or scenario[key] != parameter.default):
            link[key] = number_text(scenario[key])
    link |= {key: value if isinstance(value, str) else number_text(value) for key, value in scenario.extensions}
    if isinstance(given, SpikeTimes) and len(given.times) <= MAX_TIMES_IN_LINK:
        link["times"] = ",".join(map(number_text, given.times.tolist()))
    elif isinstance(given, SpikeTimes | Waveform) and given != _own_waveform(scenario.neuron):
        link["data"] = data_name(given)
    return link
