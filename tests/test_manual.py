import re
from pathlib import Path

import pytest


def test_the_example_of_the_ik_runs_and_meets_its_tasks():
    page = (Path(__file__).parents[1] / "docs/architecture.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    left, right = names["posture"].points[[names["LEFT"], names["RIGHT"]]]
    assert left == pytest.approx((0.4, 0.2, 0.3), abs=1e-3) and right[1] == pytest.approx(0.2, abs=1e-3)
