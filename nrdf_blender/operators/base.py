"""What all operators share: a reason when disabled, and a message in place of a traceback."""

from collections.abc import Callable, Iterable
from pathlib import Path

import bpy
from bpy.props import BoolProperty
from bpy.types import Context, Object, Operator

from ..errors import NrdfError
from ..fallback import new_note, with_fallback
from ..scene import backend
from ..scene.armature import channels
from ..scene.carrying import renew_carries
from ..scene.selection import active_armature, has_armature

MAX_FRAMES = 1_000_000


def way_back(context: Context) -> Callable[[], None]:
    """To the active armature's present pose."""
    if not has_armature(context):
        return lambda: None
    armature = active_armature(context)
    pose = channels.snapshot(armature)
    return lambda: channels.restore(armature, pose)


class Reporting(Operator):
    """Subclasses put their work in `run`."""

    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: Context) -> None:
        raise NotImplementedError

    def execute(self, context: Context) -> set[str]:
        try:
            with_fallback(lambda: self.run(context), undo=way_back(context))
        except NrdfError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        except ImportError as error:
            self.report({"ERROR"}, backend.explain(error))
            return {"CANCELLED"}
        self.wind_up(context)
        return {"FINISHED"}

    def wind_up(self, context: Context) -> None:
        """After any tool's work."""
        renew_carries(context)
        if note := new_note():
            self.report({"WARNING"}, note)


class OnArmature(Reporting):
    @classmethod
    def poll(cls, context: Context) -> bool:
        try:
            active_armature(context)
        except NrdfError as error:
            cls.poll_message_set(str(error))
            return False
        return True


class Fingers:
    fingers: BoolProperty(name="Fingers", description="Work on the fingers too", default=True)  # type: ignore[valid-type]


def chosen_path(text: str) -> Path:
    if not text:
        raise NrdfError("No file was chosen")
    return Path(bpy.path.abspath(text))


def frame_range(operator: Operator, context: Context, default: tuple[int, int] | None = None) -> tuple[int, int]:
    """An operator's `frame_start` and `frame_end`. Those that were not given are the default, or the scene's."""
    scene = context.scene
    if default is None:
        preview = scene.frame_preview_start, scene.frame_preview_end
        default = preview if scene.use_preview_range else (scene.frame_start, scene.frame_end)
    for name, frame in zip(("frame_start", "frame_end"), default, strict=True):
        if not operator.properties.is_property_set(name):
            setattr(operator, name, frame)
    first, last = operator.frame_start, operator.frame_end
    if not 0 <= last - first < MAX_FRAMES:
        raise NrdfError(f"Frames {first} to {last} are no range of 1 to {MAX_FRAMES:,} frames")
    return first, last


def report_outcome(operator: Operator, outcome: str, warnings: Iterable[str] = ()) -> None:
    """Empty warnings do not count."""
    warnings = [warning for warning in warnings if warning]
    operator.report({"WARNING" if warnings else "INFO"}, ". ".join([outcome, *warnings]))


def report_posed(
    operator: Operator,
    armature: Object,
    changed: list[tuple[str, str]],
    outcome: str,
    warnings: Iterable[str] = (),
) -> None:
    """Auto-keys what a posing tool changed, and says how it went."""
    from ..scene.animation.auto_key import auto_key

    if unkeyed := auto_key(bpy.context, armature, list(dict.fromkeys(changed))):
        warnings = [*warnings, f"Could not key {listed(unkeyed)}"]
    report_outcome(operator, outcome, warnings)


def listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))
