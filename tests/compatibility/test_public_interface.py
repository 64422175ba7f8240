"""Whatever a release has made public is still there. Additions and wider ranges are allowed."""

import json
from pathlib import Path

import pytest

from .public_interface import describe_interface

RELEASED = json.loads((Path(__file__).parent / "release_0_1/interface.json").read_text())


def breaks(released, present, path=""):
    """A line for each thing in `released` that `present` lacks or has changed."""
    for name, old in released.items():
        if name not in present:
            yield f"{path}{name} is gone"
            continue
        new = present[name]
        if isinstance(old, dict):
            yield from breaks(old, new, f"{path}{name}.")
            continue
        is_wider = (name == "min" and new < old) or (name == "max" and new > old)
        if new != old and not is_wider:
            yield f"{path}{name} was {old!r}, and is {new!r}"


@pytest.mark.parametrize("part", RELEASED)
def test_the_released_interface_is_still_there(blender, part):
    assert list(breaks(RELEASED[part], describe_interface()[part])) == []


def test_only_a_loss_is_a_break():
    released = {"size": {"default": 1, "min": 0, "max": 2}}
    assert not list(breaks(released, {"size": {"default": 1, "min": -1, "max": 3}, "new": {}}))
    assert len(list(breaks(released, {"size": {"default": 2, "min": 1, "max": 1}}))) == 3
    assert list(breaks(released, {})) == ["size is gone"]
