"""Tables, data frames and figures, and the example notebook."""

import io
import json
import sys
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from harness import ROOT
from pytest import approx

from hhdma_core import BadValue, ConstantCurrent, Scenario, jitter_budget, plot, simulate, solve_dma, sweep
from hhdma_core.plotting.figure import RESULT_PANELS

matplotlib.use("agg")
TRAIN = Scenario(0.2, N=5, input=ConstantCurrent(10), duration=60)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


def rows_of(outcome):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(outcome._repr_html_()).iter("tr")]


def test_results_sweeps_budgets_and_trains_display_as_tables():
    result = simulate(TRAIN, 20, all_spikes=True)
    heading, *rows = rows_of(result)
    assert [float(row[heading.index("jitter_l (ms)")]) for row in rows] == approx(
        [each.jitter_l for each in result.firings], rel=1e-5
    )
    heading, *rows = rows_of(sweep(Scenario(), J=range(40)))
    assert [row[0] for row in rows[9:12]] == ["9", "…", "30"]
    assert rows_of(jitter_budget(TRAIN))[1][::2] == ["own_noise", "1"]
    assert rows_of(result.spike_trains)[0] == ["trial", "neuron", "time (ms)"]
    marked = replace(result, warnings=["<script>"])
    assert next(ElementTree.fromstring(marked._repr_html_()).iterfind("ul/li[2]")).text == "warning: <script>"
    assert len(rows_of(solve_dma(Scenario(input=ConstantCurrent(0))))) == 1


def test_data_frames():
    result, grid = simulate(TRAIN, 20), sweep(Scenario(), J=[0, 50], N=[2, 3, 4])
    frame = result.to_dataframe()
    assert np.array_equal(frame["sigma_l_high95"], result.intervals["sigma_l"][1])
    assert frame.attrs["units"]["mu_v"] == "mV"
    assert result.to_dataframe("firings")["time"].tolist() == [each.time for each in result.firings]
    assert np.array_equal(result.to_dataframe("variables")["mean_m"], result.means["m"])
    assert grid.to_dataframe().query("J == 50 and N == 3")["jitter_g"].item() == grid.jitter_g[1, 1]
    assert jitter_budget(TRAIN).to_dataframe()["share"].sum() == approx(1)
    with pytest.raises(BadValue, match="curves, variables, firings"):
        result.to_dataframe("spikes")


def test_a_missing_package_is_named_with_its_remedy(monkeypatch):
    result = solve_dma(Scenario())
    for name, use in (("pandas", result.to_dataframe), ("matplotlib.pyplot", lambda: plot(result))):
        monkeypatch.setitem(sys.modules, name, None)
        with pytest.raises(ImportError, match=f"pip install {name.partition('.')[0]}$"):
            use()
    assert "<table>" in result._repr_html_()


def test_the_six_panels_show_the_curves_and_zoom_in_on_the_spike():
    theory, simulated = solve_dma(TRAIN, "timing"), simulate(TRAIN, 20)
    figure = plot(theory, simulated, spike=3)
    for axes, name in zip(figure.axes, ("mu_v", "sigma_l", "sigma_g", "S", "Z_l", "Z_g"), strict=True):
        for drawn, result in zip(axes.lines, (theory, simulated), strict=True):
            assert np.array_equal(drawn.get_ydata(), getattr(result, name), equal_nan=True)
    (start, end), firing = figure.axes[4].get_xlim(), theory.firings[2]
    assert start < firing.time - 3 * firing.jitter_l and firing.time + 3 * firing.jitter_l < end < start + 4
    assert figure.axes[0].get_xlim() == (0, 60)


def test_other_scenarios_are_labelled_and_a_doubtful_theory_is_named():
    figure = plot(solve_dma(Scenario(0.1)), solve_dma(Scenario(0.4)), panels=["sigma_l"])
    assert [each.get_text() for each in figure.legends[0].texts] == ["DMA, beta0 = 0.1", "DMA, beta0 = 0.4"]
    assert len({each.get_color() for each in figure.axes[0].lines}) == 2
    assert "trusted here: DMA, beta0 = 0.4." in figure.get_supxlabel()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "scenario",
    [
        TRAIN,
        Scenario(0, N=1, input=ConstantCurrent(0), duration=5),
        pytest.param(Scenario(model="fhn"), marks=pytest.mark.long),
    ],
    ids=["train", "silent", "fhn"],
)
def test_every_panel_draws_something_or_says_why_not(scenario):
    figure = plot(solve_dma(scenario), simulate(scenario, 4), panels=list(RESULT_PANELS))
    figure.savefig(io.BytesIO(), dpi=20)
    assert all(each.lines or each.patches or each.texts for each in figure.axes)


def test_what_cannot_be_plotted_is_refused():
    result, curve = solve_dma(Scenario()), sweep(Scenario(), J=[0, 1])
    for arguments, options in (((), {}), ((result, curve), {}), (([result],), {}), ((result,), {"panels": ["v"]})):
        with pytest.raises(BadValue, match=r"Give either|Use one of"):
            plot(*arguments, **options)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_the_example_notebook_runs_and_its_claims_hold(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    cells, names = json.loads((ROOT / "examples/reliability.ipynb").read_text("utf-8"))["cells"], {}
    for cell in (each for each in cells if each["cell_type"] == "code"):
        exec("".join(cell["source"]), names)
    step, frozen = (each.get_ydata() for each in names["panels"]["reliability"].lines)
    assert (frozen > step).all() and (frozen - step).max() > 0.4
    assert names["budgets"]["Step"].jitter > 5 * names["budgets"]["Frozen noise"].jitter
    assert not any(each.warnings for each in names["budgets"].values())
