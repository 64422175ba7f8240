import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")


def run_example(heading):
    names = {}
    exec(re.search(rf"## {heading}\n.*?```python\n(.*?)```", ARCHITECTURE, re.DOTALL)[1], names)
    return names


def test_the_example_of_the_ik_runs_and_meets_its_tasks():
    names = run_example("The one IK")
    left, right = names["posture"].points[[names["LEFT"], names["RIGHT"]]]
    assert left == pytest.approx((0.4, 0.2, 0.3), abs=1e-3) and right[1] == pytest.approx(0.2, abs=1e-3)


def test_the_example_of_a_take_runs_and_meets_its_tasks():
    names = run_example("The one solver for a take")
    hand = names["steady"].points[:, names["HAND"]]
    assert hand[22] == pytest.approx(names["tray"], abs=0.01)
    assert hand[:, 1] == pytest.approx(hand[22, 1], abs=0.003)


def test_the_files_that_the_architecture_names_exist():
    named = re.findall(r"`(\w+/[\w/]+\.py)`", ARCHITECTURE)
    assert len(named) > 20
    assert [
        name for name in named if not (ROOT / name).exists() and not (ROOT / "nrdf_blender" / name).exists()
    ] == []
