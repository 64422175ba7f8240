"""Tracker objects: which they are, how they sit on the body, and their motion in a character's own terms."""

from collections.abc import Mapping

import numpy as np
from bpy.types import Object

from ...body.human import HUMAN, LIMBS
from ...body.kinematics import local_to_world
from ...errors import NrdfError
from ...geometry.matrices import Array, X, Y, frame, length, rotation_of, swing, transform, transposed, unit
from ...rig.binding import metre_of
from ...rig.skeleton import usable
from ...scene.character.character import Character
from ...scene.character.floor import floors_of
from ...scene.character.shapes import body_of
from ...scene.character.visiting import go_to, visiting_frames
from ...scene.settings import TRACKERS
from ...solvers.motion.trackers.trackers import HEAD, Tracker, standing_height
from ...work import Work

_MOST_OFFSET = 0.18  # metres from a device to its joint; any more is the performer's build
_LYING = (0.03, 0.2)  # of its standing height, between which a head lies on the floor
_LEVEL = 0.5  # the cosine of a head's tilt, below which it may be lying
_FITS = 1.1  # a head goes this much above its standing height, on tiptoe


def find_trackers(character: Character, names: Mapping[str, str]) -> dict[int, Object]:
    """By joint, the head's first. With no names at all, those that the armature remembers."""
    own, objects = character.armature.nrdf, character.context.scene.objects
    found: dict[int, Object] = {}
    for role, (label, joint) in TRACKERS.items():
        kept = getattr(own, f"tracker_{role}")
        name = names[role] if any(names.values()) else kept.name if kept else ""
        if not name and len(found) < 3:
            raise NrdfError(f"No object is given for the {label.lower()}")
        if name and name not in objects:
            raise NrdfError(f'The scene has no object "{name}" for the {label.lower()}')
        if name and objects[name] in found.values():
            raise NrdfError(f'"{name}" is given twice. The {label.lower()} needs an object of its own')
        if name and character.armature == objects[name]:
            raise NrdfError(f'"{name}" is the character itself, and cannot track its {label.lower()}')
        found |= {HUMAN.index(joint): objects[name]} if name else {}
    return found


def remember(armature: Object, objects: dict[int, Object]) -> None:
    for role, (_, joint) in TRACKERS.items():
        setattr(armature.nrdf, f"tracker_{role}", objects.get(HUMAN.index(joint)))


class Room:
    """The armature's space, turned so that Y is the world's up, and in metres of an adult."""

    def __init__(self, character: Character) -> None:
        character.read()
        self.character, self.world = character, np.array(character.space, float)
        if not usable(self.world):
            raise NrdfError(f'"{character.armature.name}" has no valid transform')
        self.body = body_of(character.binding, character.rig_pose())
        self.axes, self.metre = swing(Y, unit(self.world[2, :3])), metre_of(self.body.start.points)
        self.offsets = self.body.offsets / self.metre
        self.standing = standing_height(self.offsets)

    def of(self, matrices: Array) -> Array:
        """World transforms (..., 4, 4) as rigid ones in the room."""
        own = np.linalg.inv(self.world) @ matrices
        return transform(self.axes.T @ rotation_of(own), own[..., :3, 3] @ self.axes / self.metre)

    def floor(self, head: Tracker) -> float | None:
        """The lowest floor that the head is not too far above, if any is. A head that lies on one has that one."""
        top = np.percentile(head.points[head.seen, 1], 75)
        levels = [level / self.metre for level in floors_of(self.character)]
        fitting = [level for level in levels if _LYING[0] < (top - level) / self.standing < _FITS]
        is_level = np.median(head.rotations[head.seen, 1, 1]) < _LEVEL
        lain_on = [level for level in fitting if is_level and (top - level) / self.standing < _LYING[1]]
        return min(lain_on or fitting, default=None)

    def _offset(self, joint: int, obj: Object) -> Array:
        """From a device to its joint's standard axes. One that is not calibrated carries the bone's own."""
        if not any(stored := obj.nrdf.tracker_offset):
            binding = self.character.binding
            return transform(binding.axes[joint] if joint in binding.mapped else np.eye(3), (0, 0, 0))
        return np.array(stored, float).reshape(4, 4)

    def read(self, objects: dict[int, Object], frames: Array, scale: float) -> Work[list[Tracker]]:
        matrices = np.empty((len(objects), len(frames), 4, 4))
        with visiting_frames(self.character) as scene:
            for index, at in enumerate(frames):
                go_to(scene, at)
                matrices[:, index] = [obj.matrix_world for obj in objects.values()]
                yield index / len(frames)
        trackers = []
        for (joint, obj), own in zip(objects.items(), matrices, strict=True):
            seen = usable(own) & own[:, :3, 3].any(1)  # a device that is lost often reports the origin
            if not seen.any():
                raise NrdfError(f'"{obj.name}" is at the origin, or has no valid transform, on every frame')
            own[~seen], own[:, :3, 3] = np.eye(4), scale * np.nan_to_num(own[:, :3, 3])
            placed = self.of(own) @ self._offset(joint, obj)
            trackers.append(Tracker(joint, placed[:, :3, 3], placed[:, :3, :3], seen))
        return trackers

    def calibrate(self, objects: dict[int, Object], in_t_pose: bool, scale: float) -> None:
        """At the present frame, the performer stands in a T, or else is just where the character is."""
        matrices = np.array([obj.matrix_world for obj in objects.values()], float)
        if not usable(matrices).all():
            raise NrdfError("A tracker has no valid transform on this frame")
        matrices[:, :3, 3] *= scale
        devices, joints = self.of(matrices), list(objects)
        known = transform(self.axes.T @ self.body.start.rotations, self.body.start.points @ self.axes / self.metre)
        if in_t_pose:
            known, span = (
                local_to_world(HUMAN.parents, transform(np.eye(3), self.offsets)),
                devices[1] - devices[2],
            )
            if length(span[:3, 3] * (1, 0, 1)) < 0.5 * length((known[joints[1]] - known[joints[2]])[:3, 3]):
                raise NrdfError("The hands are not apart as in a T on this frame. Go to one where they are")
            known = transform(frame(span[:3, 3], Y), (0, 0, 0)) @ known
            known[:, :3, 3] += (devices[1:3] - known[joints[1:3]])[:, :3, 3].mean(0)
        offsets = np.linalg.inv(devices) @ known[joints]
        if in_t_pose:
            offsets[:, :3, 3] *= np.minimum(1, _MOST_OFFSET / (length(offsets[:, :3, 3]) + 1e-9))[:, None]
        for obj, offset in zip(objects.values(), offsets, strict=True):
            obj.nrdf.tracker_offset = offset.ravel()

    def doubts(self, trackers: list[Tracker], scale: float) -> list[str]:
        """Raises `NrdfError` where the trackers are far too close or too far apart to be one body's."""
        head, left, right = trackers[:3]
        seen = head.seen & left.seen & right.seen
        if not seen.any():
            raise NrdfError("There is no frame on which the head and both hands are tracked")
        at_rest = local_to_world(HUMAN.parents, transform(np.eye(3), self.offsets))[:, :3, 3]
        arm, found = length(self.offsets[LIMBS[2][1:]]).sum(), []
        longest = arm + length(at_rest[HEAD] - at_rest[LIMBS[2][0]])
        apart = np.maximum(length(left.points - head.points), length(right.points - head.points))[seen]
        ratio = np.percentile(apart, 90) / (0.85 * longest)
        if not 0.45 < ratio < 1.35:
            better = f"Try a Scale of {scale / max(ratio, 1e-9):.2g}"
            found.append(f"The trackers seem to be {ratio:,.2f} times the character's size. {better}")
            if not 0.15 < ratio < 3:
                raise NrdfError(found[-1])
        elif self.floor(head) is None:
            found.append(
                "The head is not at this character's height above the floor. Check the Scale, or set a Floor"
            )
        across = (transposed(head.rotations) @ (left.points - right.points)[..., None])[seen, :, 0] @ X
        if (across < 0).mean() > 0.7:
            found.append("The left hand is mostly on the right. Swap the hands, or calibrate the trackers")
        return found
