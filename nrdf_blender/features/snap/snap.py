"""Snaps a character's pose, and judges it."""

from dataclasses import dataclass, field

from ...errors import NrdfError
from ...scene import preferences
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...solvers.pose.snap_rig import judge_rig, snap_rig
from .depenetration import depenetrate


@dataclass
class Snapped:
    changed: list[Change] = field(default_factory=list)
    inside: list[str] = field(default_factory=list)  # bones that still pass through something
    stuck: list[str] = field(default_factory=list)  # those that were to be repaired, and are not
    is_plausible: bool = True
    note: str = ""


def faults_of(part: Character) -> tuple[float, dict[int, float], str]:
    """The plausibility, the joints at fault with their excess in degrees, and a note on the device."""
    judgement, note = part.prior().run(
        lambda prior: judge_rig(prior, part.binding, part.read()), preferences.device()
    )
    return *judgement, note


def _snap_part(part: Character, wanted: set[int], strength: float) -> list[Change]:
    movable, pose, points = wanted & part.movable(), part.read(), part.points()
    swivels = [(ik.joints, points[ik.joints]) for ik in part.controls.limbs if movable >= {*ik.joints[:2]}]
    snapped, _ = part.prior().run(
        lambda prior: snap_rig(prior, part.binding, pose, strength, movable, swivels), preferences.device()
    )
    return [] if snapped is pose else part.write(snapped)


def snap(character: Character, strength: float, only_selected: bool, clear: bool, fingers: bool) -> Snapped:
    parts, done = [character, *character.hands(fingers)], Snapped()
    wanted = [part.selected() if only_selected else set(part.binding.mapped) for part in parts]
    if not any(wanted):
        raise NrdfError("Only Selected is on, but none of the body's bones is selected")
    for part in parts:  # so that a missing file changes nothing
        part.prior().check()
    changes = [_snap_part(part, own, strength) for part, own in zip(parts, wanted, strict=True)]
    done.changed = [change for own in changes for change in own]
    if clear and strength > 0:
        movable = wanted[0] & character.movable()
        (more, inside), _ = character.prior().run(
            lambda prior: depenetrate(character, prior, movable, strength), preferences.device()
        )
        done.changed += more
        done.inside = [bone.name for joint in inside if joint in wanted[0] for bone in character.handles(joint)]
    for part, own in zip(parts, wanted, strict=True):
        _, left, note = faults_of(part)
        done.stuck += [
            bone.name for joint in left if joint in own and strength >= 1 for bone in part.handles(joint)
        ]
        done.is_plausible, done.note = done.is_plausible and not left, done.note or note
    return done
