"""Curve modifiers: making a curve repeat, beneath whatever others it has."""

from typing import Any

from bpy.types import FCurve, FModifier

from . import keys

_CLOSED = 1e-4  # in a channel's own units


def _settings_of(modifier: FModifier) -> dict[str, Any]:
    names = [own.identifier for own in modifier.bl_rna.properties if not own.is_readonly]
    settings = {name: getattr(modifier, name) for name in names if name != "coefficients"}
    points = [(point.frame, point.min, point.max) for point in getattr(modifier, "control_points", ())]
    coefficients = tuple(getattr(modifier, "coefficients", ()))
    return {"type": modifier.type, "settings": settings, "points": points, "coefficients": coefficients}


def _add(curve: FCurve, saved: dict[str, Any]) -> None:
    modifier = curve.modifiers.new(saved["type"])
    for name, value in 2 * [*saved["settings"].items()]:  # twice, since some bound others
        setattr(modifier, name, value)
    for index, coefficient in enumerate(saved["coefficients"]):
        modifier.coefficients[index] = coefficient
    for frame, low, high in saved["points"]:
        point = modifier.control_points.add(frame)
        point.min, point.max = low, high


def repeat(curve: FCurve) -> None:
    """Before and after its keys. A location or an angle that ends elsewhere than it starts goes on from there."""
    values = keys.points_of(curve)[:, 1]
    others = [_settings_of(modifier) for modifier in curve.modifiers if modifier.type != "CYCLES"]
    while curve.modifiers:  # Blender takes Cycles only as the first
        curve.modifiers.remove(curve.modifiers[0])
    cycles = curve.modifiers.new("CYCLES") if len(values) > 1 else None
    if cycles and abs(values[-1] - values[0]) > _CLOSED and not curve.data_path.endswith("rotation_quaternion"):
        cycles.mode_before = cycles.mode_after = "REPEAT_OFFSET"
    for saved in others:
        _add(curve, saved)
