import os
import re
import runpy
import subprocess
import sys
from dataclasses import fields

import pytest
from harness import ROOT

from callbacks.replies import read_link
from hhdma_core import Scenario, load_neuroml, simulate, solve_dma
from hhdma_core.service.limits import Limits
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage.lessons import read_lesson
from layouts.shared.text import significant


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["python.md", "models.md", "real-neurons.md", "inputs.md", "precision.md"])
def test_the_examples_run(page, tmp_path):
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    script = tmp_path / "examples.py"
    script.write_text(f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{code}", encoding="utf-8")
    subprocess.run([sys.executable, script], cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True)


def test_the_tutorial_quotes_the_numbers_that_its_steps_give(tmp_path, monkeypatch):
    """The tutorial prints in bold every number that the reader should see, and nothing else."""
    text = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    (cell,), (script,) = blocks("tutorial.md", "xml"), blocks("tutorial.md", "python")
    before, after = re.search(r"conductance from `(\w+)` to `(\w+)`", text).groups()
    assert cell.count(before) == 1

    monkeypatch.chdir(tmp_path)
    cell_file, script_file = tmp_path / "my_cell.nml", tmp_path / "figure.py"
    cell_file.write_text(cell, encoding="utf-8")
    (original,) = solve_dma(Scenario(model=load_neuroml(cell_file), beta0=0.1)).firings
    cell_file.write_text(cell.replace(before, after), encoding="utf-8")
    script_file.write_text(script, encoding="utf-8")
    variables = runpy.run_path(str(script_file))
    (edited,), (edited_simulated,) = variables["theory"].firings, variables["simulation"].firings
    assert (tmp_path / "my_cell.svg").exists()
    for panel in variables["figure"].axes:
        start, end = panel.get_xlim()
        assert start < edited.time - 3 * edited.jitter_l and edited.time + 3 * edited.jitter_l < end

    noisy = Scenario(beta0=0.3)
    default, large, strong, timing, simulated = (
        result.firings[0]
        for result in (
            solve_dma(Scenario()),
            solve_dma(Scenario(N=10_000)),
            solve_dma(noisy),
            solve_dma(noisy, "timing"),
            simulate(noisy),
        )
    )

    def as_shown(firing):
        return [round(firing.time, 3), float(significant(firing.jitter_l))]

    def about(value):
        """A simulation's last digits may depend on the processor."""
        return pytest.approx(value, rel=0.015)

    assert [float(number) for number in re.findall(r"\*\*(.+?)\*\*", text)] == [
        *as_shown(default),
        *(float(significant(jitter)) for jitter in (default.jitter_g, large.jitter_g, strong.jitter_l)),
        float(significant(timing.jitter_l)),
        about(simulated.jitter_l),
        about(100 * (1 - strong.jitter_l / simulated.jitter_l)),
        *as_shown(original),
        *as_shown(edited),
        about(edited_simulated.jitter_l),
    ]


def test_the_example_lesson_is_true(tmp_path):
    (tmp_path / "rebound.toml").write_text(blocks("lecturers.md", "toml")[0], encoding="utf-8")
    scenario = read_link(read_lesson(tmp_path / "rebound.toml").query).scenario(None)
    assert not solve_dma(scenario).firings
    assert solve_dma(scenario.with_values(amplitude=-5)).firings[0].time > 60


def test_every_setting_is_documented_and_every_limit_with_its_default():
    table = dict(re.findall(r"\| `HHDMA_(\w+)` \| (.*?) \|", (ROOT / "docs/administrators.md").read_text("utf-8")))
    assert {item.name.upper() for item in fields(Settings)} - table.keys() == {"LIMITS"}
    assert all(float(table[f"MAX_{item.name.upper()}"]) == item.default for item in fields(Limits))
