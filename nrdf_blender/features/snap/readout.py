"""The panel's verdict on the pose. Drawing only looks it up; a timer works it out."""

from array import array
from dataclasses import dataclass

import bpy
from bpy.types import Context, Object

from ...errors import NrdfError
from ...scene import backend
from ...scene.selection import active_armature
from ...scene.windows import redraw_sidebars

_DELAY = 0.15  # seconds between two verdicts while a bone is dragged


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
        return f"More common than {self.percentile}% of mocap" if self.percentile else "Rarer than 99% of mocap"


_latest: Readout | None = None


def _state(armature: Object) -> int:
    values = array("f", bytes(64 * len(armature.pose.bones)))
    armature.pose.bones.foreach_get("matrix", values)
    return hash((values.tobytes(), armature.nrdf.prior, *armature.pose.bones.keys()))


def judge(context: Context, armature: Object) -> Readout:
    """Run the prior now, loading it if need be."""
    global _latest
    from ...scene.character.character import Character

    try:
        character = Character(context, armature)
        pose, plausibility, named = character.read(), 1.0, {}  # type: ignore[var-annotated]
        if problem := character.collapsed():
            raise NrdfError(problem)
        backend.load()
        from ...solvers.pose.snap_rig import commonness
        from .snap import faults_of

        for part in (character, *character.hands()):
            own, faults, note = faults_of(part)
            named = named | {
                b.name: off for j, off in faults.items() for b in part.handles(j) if b.name not in named
            }
            plausibility = min(plausibility, own)
        percentile = commonness(character.field(), pose) if character.binding.is_human and not named else None
        state = armature.session_uid, _state(armature)
        _latest = Readout(
            *state,
            plausibility,
            tuple(named.items()),
            note=note or character.unreadable_fingers(),
            percentile=percentile,
        )
    except NrdfError as error:
        _latest = Readout(armature.session_uid, _state(armature), problem=str(error))
    return _latest


def _refresh() -> float | None:
    windows = bpy.context.window_manager.windows
    if any(window.screen.is_animation_playing for window in windows) or bpy.app.is_job_running("RENDER"):
        return 0.5
    try:
        judge(bpy.context, active_armature(bpy.context))
    except NrdfError:
        return None  # the selection changed, and the panel says so
    redraw_sidebars()
    return None


def look_up(armature: Object) -> tuple[Readout | None, bool]:
    """This armature's latest verdict, and whether it is for the present pose. If not, asks for a new one."""
    latest = _latest if _latest and _latest.armature == armature.session_uid else None
    fresh = latest is not None and latest.state == _state(armature)
    if not fresh and backend.is_loaded() and not bpy.app.timers.is_registered(_refresh):
        bpy.app.timers.register(_refresh, first_interval=_DELAY)
    return latest if fresh or backend.is_loaded() else None, fresh


def forget() -> None:
    global _latest
    _latest = None
    if bpy.app.timers.is_registered(_refresh):
        bpy.app.timers.unregister(_refresh)
