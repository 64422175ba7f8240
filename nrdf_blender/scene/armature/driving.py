"""Moves a rig's controls until its joints are where they should be, in one pose or in many frames at once.

Each round steers all frames (see `rig.steering`), and lets Blender evaluate those that are still off. A rigid
mechanism is exact after one round. One that blends or stretches takes two or three.
"""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from bpy.types import Object, PoseBone
from mathutils import Matrix, Quaternion, Vector

from ...geometry.matrices import Array, Indices, Mask, degrees_apart, length, matrix_to_rotvec, rotation_of
from ...rig.steering import Goal, Linkage, Shown, goal_for, steer
from ...work import Work
from . import channels
from .bones import read_matrices
from .controls import Controls
from .evaluated import Mechanism, mechanism_of, vectors
from .object_root import scale_of

MAX_ROUNDS = 10
_LEAST_PROGRESS = 0.05  # share of the error that a write must change, or the control is stuck
Change = tuple[str, str]  # a bone, and one of its properties
Values = tuple[float, ...]


@dataclass(frozen=True)
class Tolerance:
    angle: float  # radians
    distance: float  # metres of an adult


EXACT = Tolerance(np.radians(0.02), 4e-5)  # a smaller error is never written
UNSEEN = Tolerance(np.radians(0.4), 8e-4)
_SLIGHT = Tolerance(np.radians(3), 0.003)  # no rig answers so small a correction with an error that can be seen


class Part(Protocol):
    """A body, or one of its hands."""

    armature: Object
    controls: Controls
    linkage: Linkage

    def places_of(self, names: tuple[str, ...]) -> Indices: ...

    def rig_poses(self, matrices: Array) -> Array: ...


@dataclass(frozen=True, eq=False)
class Wanted:
    """Of one part. With no `hips` the body stays where it is, and keeps its root's rotation."""

    poses: Array  # (frames, joints, 3, 3)
    hips: Array | None = None  # (frames, 3): the point between them
    points: Array | None = None  # (frames, joints, 3), for limbs in IK


@dataclass(eq=False)
class Observed:
    """One frame, as it was last shown."""

    matrices: Array  # as from `read_matrices`
    mechanisms: list[Mechanism]  # by part
    shown_values: dict[Change, Values]
    first_values: dict[Change, Values]  # before any driving
    values: dict[Change, Values]  # with any slight correction since

    def moved(self, move: Array) -> "Observed":
        """Another frame, with the whole rig moved by a transform."""
        matrices = np.concatenate([move @ self.matrices[:-1], self.matrices[-1:]])
        mechanisms = [mechanism.moved(Matrix(move)) for mechanism in self.mechanisms]
        return dataclasses.replace(self, matrices=matrices, mechanisms=mechanisms, values=dict(self.values))


class _Steered:
    """One part, in all frames. Each control has two channels: its rotation, and then its location."""

    def __init__(self, part: Part) -> None:
        self.part = part
        self.controls = part.controls
        self.linkage = part.linkage
        self.bones = part.controls.bones()
        self.changes = [
            [(bone.name, channels.rotation_property(bone)), (bone.name, "location")] for bone in self.bones
        ]
        self._places = part.places_of(tuple(bone.name for bone in self.bones))

    def shown(self, matrices: Array, mechanisms: list[Mechanism]) -> Shown:
        binding = self.linkage.binding
        rig_poses = self.part.rig_poses(matrices)
        to_rig = matrices[:, -1, :3, :3]
        starts = np.zeros((len(matrices), len(self.bones), 3, 3))
        for name in mechanisms[0].starts:
            in_armature = np.array([mechanism.starts[name] for mechanism in mechanisms])[:, :3, :3]
            starts[:, [bone.name for bone in self.bones].index(name)] = rotation_of(to_rig @ in_armature)
        overreach = vectors([mechanism.overreach for mechanism in mechanisms]) @ to_rig.swapaxes(1, 2)
        swivel_axes = vectors([mechanism.swivel_axes for mechanism in mechanisms])
        joints = binding.points(rig_poses), binding.rotations_of(rig_poses)
        return Shown(*joints, matrices.take(self._places, 1), starts, overreach, swivel_axes)

    def aim_at(self, wanted: Wanted, shown: Shown) -> None:
        """A joint that cannot be driven stays as it is on its parent."""
        binding = self.linkage.binding
        movable = {joint for joint in binding.mapped if self.controls.of(joint)}
        kept = [joint for joint in range(1, len(binding.tree)) if binding.carrier(joint) not in movable]
        kept += [0] * (wanted.hips is None)
        poses = wanted.poses.copy()
        if kept:
            poses[:, kept] = binding.pose_from_rotations(shown.rotations)[:, kept]
        hips = shown.points[:, binding.centre].mean(1) if wanted.hips is None else wanted.hips
        self._goal = goal_for(self.linkage, shown, poses, hips, wanted.points)
        self._start = shown
        self._turns_root = wanted.hips is not None
        self.last_errors = np.full((len(poses), len(self.bones), 2, 3), np.inf)
        self.is_stuck = np.zeros(self.last_errors.shape[:-1], bool)
        if wanted.hips is None and self.controls.root == self.part.armature:  # the object is the user's to place
            self.is_stuck[:, self.linkage.root] = True

    def is_nearly_there(self) -> Mask:
        """For each frame, whether no joint had more than slightly to move."""
        shown = self._start
        shifts = length(self._goal.points - shown.points) / self.linkage.binding.metre
        turns = degrees_apart(self._goal.rotations, shown.rotations)
        is_slight = (shifts < _SLIGHT.distance) & (np.radians(turns) < _SLIGHT.angle)
        return is_slight[:, self.linkage.binding.mapped].all(1)

    def errors(self, shown: Shown, frames: Indices) -> Array:
        """(frames, controls, 2, 3): each one's turn in radians, and its shift in metres of an adult."""
        goal = Goal(self._goal.points[frames], self._goal.rotations[frames])
        moves = steer(self.linkage, shown, goal, self._turns_root)
        self._turns_root = False
        errors = np.stack([matrix_to_rotvec(moves.turns), moves.shifts / self.linkage.binding.metre], 2)
        return errors * ~self.is_stuck[frames, ..., None]

    def shifted(self, bone: PoseBone, old: Values, shift: Array, mechanism: Mechanism, to_rig: Array) -> Values:
        shift = shift * self.linkage.binding.metre
        if bone == self.part.armature:
            change = Vector(scale_of(bone) * shift)
        else:
            axes = mechanism.location_axes[bone.name]
            change = axes.inverted_safe() @ Vector(np.linalg.solve(to_rig, shift))
        return channels.unlocked(old, Vector(old) + change, bone.lock_location)


def _turned(bone: PoseBone, old: Values, turn: Array) -> Values:
    rotation = channels.values_to_rotation(bone.rotation_mode, old) @ Quaternion(turn.tolist())
    return channels.rotation_within_locks(bone, rotation, old)


def _beyond(errors: Array, tolerance: Tolerance) -> Mask:
    return length(errors) > (tolerance.angle, tolerance.distance)


class Driver:
    """For the parts of one armature. Give it its `frames`, and then `drive`."""

    def __init__(self, parts: Sequence[Part]) -> None:
        self._armature = parts[0].armature
        self._skeleton = parts[0].linkage.binding.skeleton
        self._parts = [_Steered(part) for part in parts]
        self._channels = {
            change: bone
            for part in self._parts
            for bone, changes in zip(part.bones, part.changes, strict=True)
            for change in changes
        }
        self.frames: list[Observed] = []
        self._last_values: dict[tuple[int, Change], Values] = {}  # before the last write

    def _present_values(self) -> dict[Change, Values]:
        return {change: getattr(bone, change[1])[:] for change, bone in self._channels.items()}

    def _mechanisms(self) -> list[Mechanism]:
        return [mechanism_of(self._armature, part.controls) for part in self._parts]

    def observed(self) -> Observed:
        """The rig as it stands."""
        values = self._present_values()
        return Observed(
            read_matrices(self._armature, self._skeleton), self._mechanisms(), values, values, dict(values)
        )

    @property
    def limbs(self) -> list[list[int]]:
        """The joints of the body's limbs that are in IK."""
        return [limb.joints for limb in self._parts[0].linkage.limbs]

    def points(self) -> Array:
        """The body's joints as they were last shown, (frames, joints, 3)."""
        body = self._parts[0]
        return body.linkage.binding.points(
            body.part.rig_poses(np.array([frame.matrices for frame in self.frames]))
        )

    def changed(self) -> list[Change]:
        pairs = list((frame.values, frame.first_values) for frame in self.frames)
        return [change for change in self._channels if any(now[change] != was[change] for now, was in pairs)]

    def _correct(self, index: int, frame: int, errors: Array) -> bool:
        """Returns whether a value has changed. A write that left its error as it was is taken back for good."""
        part, observed = self._parts[index], self.frames[frame]
        values = observed.values
        is_futile = length(errors - part.last_errors[frame]) < _LEAST_PROGRESS * length(errors)
        part.last_errors[frame] = errors
        has_changed = False
        for control, channel in np.argwhere(_beyond(errors, EXACT)).tolist():
            bone, change = part.bones[control], part.changes[control][channel]
            old = values[change]
            if is_futile[control, channel]:  # a lock or a limit is in the way
                part.is_stuck[frame, control, channel] = True
                values[change] = self._last_values.get((frame, change), old)
            elif channel == 0:
                values[change] = _turned(bone, old, errors[control, 0])
            else:
                to_rig = observed.matrices[-1, :3, :3]
                values[change] = part.shifted(bone, old, errors[control, 1], observed.mechanisms[index], to_rig)
            self._last_values[frame, change] = old
            has_changed |= values[change] != old
        return has_changed

    def _set(self, frame: int) -> None:
        values = self.frames[frame].values
        for change, present in self._present_values().items():
            if present != values[change]:
                setattr(self._channels[change], change[1], values[change])

    def _look(self, frame: int) -> None:
        observed = self.frames[frame]
        observed.matrices = read_matrices(self._armature, self._skeleton)
        observed.mechanisms = self._mechanisms()
        observed.shown_values = dict(observed.values)

    def _corrected(self, frames: Indices, tolerance: Tolerance, wanted: Sequence[Wanted] = ()) -> Indices:
        """Those of the frames that were off, and have new values. What is `wanted` is given in the first round."""
        matrices = np.array([self.frames[frame].matrices for frame in frames])
        corrected = set()
        for index, part in enumerate(self._parts):
            shown = part.shown(matrices, [self.frames[frame].mechanisms[index] for frame in frames])
            if wanted:
                part.aim_at(wanted[index], shown)
            errors = part.errors(shown, frames)
            is_off = _beyond(errors, tolerance).any((1, 2))
            for frame, own_errors in zip(frames[is_off].tolist(), errors[is_off], strict=True):
                if self._correct(index, frame, own_errors):
                    corrected.add(frame)
        return np.array(sorted(corrected), np.intp)

    def _first_round(self, wanted: Sequence[Wanted]) -> Indices:
        for frame in self.frames:
            frame.values.update(frame.shown_values)
        return self._corrected(np.arange(len(self.frames)), EXACT, wanted)

    def steer(self, wanted: Sequence[Wanted]) -> None:
        """Finds values in one round, and sets none. That is exact for a rigid mechanism."""
        self._first_round(wanted)

    def drive(
        self, wanted: Sequence[Wanted], evaluate: Callable[[int], None], tolerance: Tolerance | None
    ) -> Work[None]:
        """`wanted` is for each part. `evaluate` lets Blender show a frame, with the controls as they are set.

        With no `tolerance` there is one round, whose result is not looked at. Within `UNSEEN`, a frame that needs
        only a slight correction gets its values and is not shown again.
        """
        frames = self._first_round(wanted)
        if tolerance == UNSEEN:
            frames = frames[~np.all([part.is_nearly_there() for part in self._parts], 0)[frames]]
        for done in range(MAX_ROUNDS):
            for count, frame in enumerate(frames.tolist()):
                self._set(frame)
                evaluate(frame)
                if tolerance:
                    self._look(frame)
                yield 1 - 0.2**done * (1 - 0.8 * count / len(frames))
            if not tolerance or not len(frames) or done + 1 == MAX_ROUNDS:
                return
            frames = self._corrected(frames, tolerance)
