import os
import re
import subprocess
import sys
from dataclasses import fields

import pytest
from harness import ROOT

from callbacks.replies import read_link
from hhdma_core import solve_dma
from hhdma_core.service.limits import Limits
from hhdma_core.service.settings import Settings
from hhdma_core.service.storage.lessons import read_lesson


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", ["python.md", "models.md", "real-neurons.md", "inputs.md"])
def test_the_examples_run(page, tmp_path):
    code = "\n".join(blocks(page, "python"))
    assert "assert " in code
    script = tmp_path / "examples.py"
    script.write_text(f"import sys; sys.path.insert(0, {str(ROOT)!r})\n{code}", encoding="utf-8")
    subprocess.run([sys.executable, script], cwd=tmp_path, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=True)


def test_the_example_lesson_is_true(tmp_path):
    (tmp_path / "rebound.toml").write_text(blocks("lecturers.md", "toml")[0], encoding="utf-8")
    scenario = read_link(read_lesson(tmp_path / "rebound.toml").query).scenario(None)
    assert not solve_dma(scenario).firings
    assert solve_dma(scenario.with_values(amplitude=-5)).firings[0].time > 60


def test_every_setting_is_documented_and_every_limit_with_its_default():
    table = dict(re.findall(r"\| `HHDMA_(\w+)` \| (.*?) \|", (ROOT / "docs/administrators.md").read_text("utf-8")))
    assert {item.name.upper() for item in fields(Settings)} - table.keys() == {"LIMITS"}
    assert all(float(table[f"MAX_{item.name.upper()}"]) == item.default for item in fields(Limits))
