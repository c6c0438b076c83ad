"""Each key of a link has one meaning."""

import json
from dataclasses import replace

import pytest
from harness import ROOT
from replies import finished

from callbacks.explorer import view
from callbacks.replies import read_link
from hhdma_core import BadValue, Parameter, PulseTrain, Scenario, solve_dma
from hhdma_core.inputs import INPUTS
from hhdma_core.links.keys import LINK_KEYS, LinkKey, Trait, check_claims, check_model
from hhdma_core.service.context import ServerContext
from hhdma_core.service.settings import Settings
from layouts.explorer import page as explorer
from layouts.sweep import page as sweep

PULSES = "input=pulses&width=30&interval=100"


@pytest.mark.parametrize(
    ("added", "clashes"),
    [
        (LinkKey("width"), True),
        (LinkKey("seed", scope="input", owner="new"), True),
        (LinkKey("amplitude", scope="input", owner="pulses"), True),
        (LinkKey("amplitude", scope="model", owner="new"), True),
        (LinkKey("pin"), True),
        (LinkKey("amplitude", scope="input", owner="new"), False),
    ],
)
def test_a_key_that_one_link_could_hold_twice_is_refused(added, clashes):
    if clashes:
        with pytest.raises(BadValue, match=f"'{added.name}' is a key of both"):
            check_claims([*LINK_KEYS, added])
    else:
        check_claims([*LINK_KEYS, added])


def test_a_models_constant_cannot_take_a_key_of_the_page():
    model = Scenario(model="fhn").neuron
    with pytest.raises(BadValue, match="'caption' is a key of both the page and the model fhn"):
        check_model(replace(model, constants=(*model.constants, Parameter("caption", "", "", 1.0))))


@pytest.mark.parametrize("kind", INPUTS)
def test_every_key_that_is_read_or_has_a_control_is_declared(kind, tmp_path, monkeypatch):
    reader, context = read_link(f"input={kind}&y=N"), ServerContext(Settings(data_dir=tmp_path))
    monkeypatch.setattr("callbacks.explorer.read_link", lambda _: reader)
    view(context, "")
    parts = [explorer.page(reader, None), sweep.page(reader, Scenario(), None), explorer.exports(reader)]
    controls = set()
    json.dumps(parts, default=lambda part: controls.add(getattr(part, "data-control", "N")) or part.to_plotly_json())
    assert {"figure_width", "px", "yscale", "caption"} < controls
    assert controls | reader.used <= {key.name for key in LINK_KEYS} | dict(Scenario().constants).keys()


def test_the_scripts_use_only_traits_that_exist():
    scripts = "".join(path.read_text("utf-8") for path in (ROOT / "assets" / "scripts").rglob("*.js"))
    assert {part.partition('"')[0] for part in scripts.split('keysThat("')[1:]} <= Trait.__members__.keys()


def test_a_pulses_width_is_not_a_figures(visitor):
    wanted = solve_dma(Scenario(input=PulseTrain(width=30, interval=100)))
    for query in (PULSES, f"{PULSES}&figure_width=85"):
        drawn = visitor.ask(f"view?{query}")
        assert (drawn["errors"], drawn["scenario"]) == ({}, wanted.scenario.key)
    assert not finished(visitor, f"sweep?{PULSES}&xn=2")["errors"]
    assert visitor.ask("view?input=pulses&figure_width=85")["scenario"] == Scenario(input=PulseTrain()).key
    assert list(visitor.ask(f"view?{PULSES}&figure_width=30")["errors"]) == ["figure_width"]


@pytest.mark.parametrize("route", ["view?", "sweep?xn=2&", "paper/1?"])
def test_where_there_are_no_pulses_width_is_still_the_figures(visitor, route):
    good, bad = (visitor.ask(f"{route}width={width}") for width in (85, 30))
    assert (good["errors"], "means nothing" in " ".join(good["notes"])) == ({}, False)
    assert "from 50 to 600" in bad["errors"]["width"]
