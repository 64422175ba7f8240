"""The panel's verdict on the pose. Drawing only looks it up; a timer works it out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import bpy
from bpy.types import Context, Object

from ... import fallback
from ...errors import NrdfError
from ...scene import backend
from ...scene.armature import channels
from ...scene.selection import active_armature
from ...scene.windows import redraw_editors

if TYPE_CHECKING:
    from ...geometry.matrices import Array
    from ...scene.character.character import Character

_DELAY = 0.15  # seconds between two verdicts while a bone is dragged
_BUSY_DELAY = 0.5  # seconds before trying again during playback or a render


@dataclass(frozen=True)
class Readout:
    armature: int  # its session_uid
    state: int  # a hash of the pose that was judged
    plausibility: float = 0.0
    faults: tuple[tuple[str, float], ...] = ()  # bone names, with degrees past what is possible
    problem: str = ""
    note: str = ""
    percentile: int | None = None  # of captured poses that are rarer

    @property
    def commonness(self) -> str:
        if self.percentile is None:
            return ""
        if self.percentile == 0:
            return "Rarer than 99% of mocap"
        return f"More common than {self.percentile}% of mocap"


_latest: Readout | None = None


def _state(armature: Object) -> int:
    return hash((channels.matrix_stamp(armature, "matrix"), armature.nrdf.prior))


def _judged(context: Context, armature: Object) -> Readout:
    from ...scene.character.character import Character

    character = Character(context, armature)
    pose = character.read()
    if problem := character.collapsed():
        raise NrdfError(problem)
    backend.load()
    with backend.one_pose():
        return _verdict_on(character, pose)


def _verdict_on(character: "Character", pose: "Array") -> Readout:
    from ...solvers.pose.snap_rig import commonness
    from .snap import judge_part

    armature = character.armature
    plausibility = 1.0
    faults: dict[str, float] = {}
    for part in (character, *character.hands()):
        judgement = judge_part(part)
        plausibility = min(plausibility, judgement.plausibility)
        part_faults = {bone.name: excess for j, excess in judgement.faults.items() for bone in part.handles(j)}
        for name, excess in part_faults.items():
            faults.setdefault(name, excess)
    percentile = None
    if character.binding.is_human and not faults:
        percentile = commonness(character.field(), pose)
    return Readout(
        armature.session_uid,
        _state(armature),
        plausibility,
        tuple(faults.items()),
        note=fallback.note() or character.unreadable_fingers(),
        percentile=percentile,
    )


def judge(context: Context, armature: Object) -> Readout:
    """Run the prior now, loading it if need be."""
    global _latest
    try:
        _latest = fallback.with_fallback(lambda: _judged(context, armature))
    except NrdfError as error:
        _latest = Readout(armature.session_uid, _state(armature), problem=str(error))
    redraw_editors()
    return _latest


def _refresh() -> float | None:
    windows = bpy.context.window_manager.windows
    if any(window.screen.is_animation_playing for window in windows) or bpy.app.is_job_running("RENDER"):
        return _BUSY_DELAY
    try:
        judge(bpy.context, active_armature(bpy.context))
    except NrdfError:
        return None  # the selection changed, and the panel says so
    return None


def look_up(armature: Object) -> tuple[Readout | None, bool]:
    """This armature's latest verdict, and whether it is for the present pose. If not, asks for a new one."""
    latest = _latest if _latest and _latest.armature == armature.session_uid else None
    if latest is not None and latest.state == _state(armature):
        return latest, True
    if not backend.is_loaded():
        return None, False
    if not bpy.app.timers.is_registered(_refresh):
        bpy.app.timers.register(_refresh, first_interval=_DELAY)
    return latest, False


def forget() -> None:
    global _latest
    _latest = None
    if bpy.app.timers.is_registered(_refresh):
        bpy.app.timers.unregister(_refresh)
