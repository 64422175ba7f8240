"""An armature seen as a body: the one path by which every tool reads and writes a pose."""

import dataclasses
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
from bpy.types import Context, Object, PoseBone
from mathutils import Matrix

from ...errors import NrdfError
from ...formats.prior_header import shipped
from ...geometry.matrices import Array, Indices, length
from ...rig.binding import JointBinding
from ...rig.hands import hands_of
from ...rig.skeleton import usable
from ...work import finish
from .. import backend, compat, library, preferences, rig_cache
from ..armature import channels, correctives
from ..armature.bones import has_bad_values, places_among, read_matrices, up_of
from ..armature.channels import is_object, pose_bone
from ..armature.control_cache import controls_of
from ..armature.driving import EXACT, Change, Driver, Tolerance, Wanted
from ..armature.object_root import object_pose, rig_space
from .creatures import mapping_for, suiting
from .mapping import Mapping

if TYPE_CHECKING:
    from ...priors.devices import Prior
    from ...priors.field import JointField

_IDENTITY = np.eye(4)
_COLLAPSED = 0.05  # of a bone's length at rest
_SHORTEST_LIMB = 0.1  # metres of an adult; a shorter bone may be squashed


def _bad_bone(bone: PoseBone, cause: str) -> NrdfError:
    return NrdfError(f'Bone "{bone.name}" has {cause}. Clear its transform and try again')


def _check_values(bones: Iterable[PoseBone]) -> None:
    for bone in bones:
        if cause := channels.bad_value(bone):
            raise _bad_bone(bone, cause)


@dataclasses.dataclass
class _Shown:
    """What has been worked out from one evaluated pose."""

    stamp: tuple[object, ...]
    rig_pose: Array
    pose: Array | None = None


class Character:
    """Made for one operation, and never kept: Blender's data does not survive undo."""

    def __init__(self, context: Context, armature: Object, hand: JointBinding | None = None) -> None:
        """With `hand`, it is only that hand of the armature."""
        self.context = context
        self.armature = armature
        self.is_hand = hand is not None
        if hand is None:
            context.view_layer.update()
        mapping = Mapping(hand.skeleton, {}, (), hand) if hand else mapping_for(armature)
        if mapping.binding is None:
            message = f'"{armature.name}": {mapping.problem}'
            if others := suiting(armature):
                message += f'. The prior "{others[0]}" suits it: pick that under Prior'
            raise NrdfError(message)
        self.mapping = mapping
        self._shown: _Shown | None = None
        self.calibrated = mapping.binding
        self.binding = mapping.for_take or mapping.binding
        self._bone_names = tuple(armature.pose.bones.keys())
        self.find_controls()

    def find_controls(self) -> None:
        """Again, once the binding has changed, or a limb has switched between FK and IK."""
        self.controls, self.linkage = controls_of(self.armature, self.binding, self.is_hand)
        self._stand_in_offsets: Array | None = None

    @staticmethod
    def human(context: Context, armature: Object) -> "Character":
        """For the tools that know no other body."""
        character = Character(context, armature)
        if not character.binding.is_human:
            raise NrdfError(
                f'This tool is for humans, and "{armature.name}" uses the prior "{armature.nrdf.prior}"'
            )
        return character

    @property
    def space(self) -> Matrix:
        """From the rig's space, which all its points are in, to the world's. As a rule it is the armature's."""
        return rig_space(self.armature, self.binding.skeleton)

    @property
    def up(self) -> Array:
        return up_of(self.space)

    def located(self, obj: Object) -> Array:
        """An object's transform in the rig's space."""
        return np.array(self.space.inverted_safe() @ obj.matrix_world, float)

    def hands(self, wanted: bool = True) -> list["Character"]:
        """Those that have fingers, with no bad value in them."""
        if not wanted:
            return []
        hands = [Character(self.context, self.armature, hand) for hand in hands_of(self.binding)]
        if not self._may_have_bad_values():
            return hands
        return [hand for hand in hands if not any(map(channels.bad_value, hand.line()))]

    def unreadable_fingers(self) -> str:
        """Why `hands` leaves one out, if it does."""
        for hand in hands_of(self.binding) if self._may_have_bad_values() else ():
            for joint in hand.mapped[1:]:
                name = hand.bone_name(joint)
                if cause := channels.bad_value(self.armature.pose.bones[name]):
                    return f'Bone "{name}" has {cause}, so that hand was left out'
        return ""

    def undriven(self) -> str:
        stuck = [self.bone(joint).name for joint in sorted({*self.binding.mapped} - self.movable())]
        return f"These cannot be driven: {', '.join(stuck)}" if stuck else ""

    def collapsed(self) -> str:
        """Names a limb with no length, which its rotations do not show."""
        binding = self.binding
        joints = binding.mapped[1:]
        parents = [binding.tree.parents[joint] for joint in joints]
        points = self.points()
        rest_points = binding.points(binding.skeleton.rest)
        lengths = length(points[joints] - points[parents])
        rest_lengths = length(rest_points[joints] - rest_points[parents])
        is_collapsed = (lengths < _COLLAPSED * rest_lengths) & (rest_lengths > _SHORTEST_LIMB * binding.metre)
        if not is_collapsed.any():
            return ""
        name = binding.bone_name(joints[is_collapsed.argmax()])
        return f'Bone "{name}" has been moved onto the joint above it. Clear its location and try again'

    def prior(self) -> "Prior":
        if self.is_hand:
            return backend.load(shipped("hand"))
        return backend.load(library.path_of(library.prior_name(self.armature)))

    def field(self) -> "JointField":
        return self.prior().ready(preferences.device(), for_one_pose=backend.is_on_one_pose())

    def bone(self, joint: int) -> PoseBone:
        return pose_bone(self.armature, self.binding.bone_name(joint))

    def handles(self, joint: int) -> list[PoseBone]:
        """The bones that the animator knows a joint by: its controls, or else its own."""
        return self.controls.of(joint) or [self.controls.locked.get(joint) or self.bone(joint)]

    def line(self) -> set[PoseBone]:
        """The joints' bones and controls, and every bone above them. For a hand, only its fingers'."""
        joints = self.binding.mapped[1:] if self.is_hand else self.binding.mapped
        bones = {bone for joint in joints for bone in (self.bone(joint), *self.handles(joint))}
        if self.is_hand:
            return bones
        return bones | {ancestor for bone in bones - {self.armature} for ancestor in bone.parent_recursive}

    def joint_near(self, bone_name: str) -> int:
        """The joint that carries any bone: the first one above it, or else the nearest at rest."""
        binding, bone = self.binding, self.armature.data.bones[bone_name]
        joint_of = {
            own.name: joint for joint in binding.mapped for own in (*self.handles(joint), self.bone(joint))
        }
        for own in (bone, *bone.parent_recursive):
            if joint_of.get(own.name):
                return joint_of[own.name]
        places = binding.points(binding.skeleton.rest)[binding.mapped]
        return binding.mapped[length(places - bone.head_local).argmin()]

    def selected(self) -> set[int]:
        mapped = self.binding.mapped
        bones = {joint: {self.bone(joint), *self.controls.of(joint)} - {self.armature} for joint in mapped}
        return {joint for joint in mapped if any(map(compat.is_selected, bones[joint]))}

    def movable(self) -> set[int]:
        return {joint for joint in self.binding.mapped if self.controls.of(joint)}

    def _from_armature(self) -> Array:
        is_object_root = is_object(self.armature, self.binding.skeleton.names[0])
        return object_pose(self.armature) if is_object_root else _IDENTITY

    def root_is_free(self) -> bool:
        """Whether the whole body can be turned and shifted in every way, so that a solver may do that unasked."""
        root = self.controls.root
        return bool(root and 0 in self.movable() and not any([*root.lock_location, *root.lock_rotation]))

    def _now(self) -> _Shown:
        matrices = channels.raw(self.armature.pose.bones, "matrix", 16)
        stamp = matrices, self._from_armature().tobytes(), self.binding, [*self.controls.stand_ins.items()]
        if self._shown is None or self._shown.stamp != stamp:
            self._shown = _Shown(stamp, self._read_rig_pose())
        return self._shown

    def rig_pose(self) -> Array:
        """The evaluated bones, (bones, 4, 4). Those with bad values, which no joint needs, are at rest."""
        return self._now().rig_pose.copy()

    def places_of(self, names: tuple[str, ...]) -> Indices:
        """Of these bones in `read_matrices`."""
        return places_among(self._bone_names, self.armature.name, names)

    def rig_poses(self, matrices: Array) -> Array:
        """The skeleton's bones among matrices (..., bones + 1, 4, 4) that are as from `read_matrices`."""
        skeleton = self.binding.skeleton
        poses = matrices.take(self.places_of(skeleton.names), -3)
        if stand_ins := self.controls.stand_ins:
            bones = [self.binding.bones[joint] for joint in stand_ins]
            places = self.places_of(tuple(bone.name for bone in stand_ins.values()))
            poses[..., bones, :, :] = matrices.take(places, -3) @ self._from_stand_ins()
        return poses

    def _from_stand_ins(self) -> Array:
        """From each one to the bone that it stands in for."""
        if self._stand_in_offsets is None:
            stand_ins = self.controls.stand_ins
            rests = np.array([bone.bone.matrix_local for bone in stand_ins.values()], float)
            bones = [self.binding.bones[joint] for joint in stand_ins]
            self._stand_in_offsets = np.linalg.inv(rests) @ self.binding.skeleton.rest[bones]
        return self._stand_in_offsets

    def _read_rig_pose(self) -> Array:
        skeleton = self.binding.skeleton
        pose = self.rig_poses(read_matrices(self.armature, skeleton))
        is_valid = usable(pose)
        if is_valid.all():
            return pose
        for joint in self.binding.mapped:
            if not is_valid[self.binding.bones[joint]]:
                _check_values(self.armature.pose.bones)  # to name the bone that causes it, if one does
                raise _bad_bone(self.bone(joint), "no valid transform")
        return np.where(is_valid[:, None, None], pose, skeleton.rest)

    def deformations(self) -> Array:
        """Each bone's transform from rest."""
        return self.rig_pose() @ np.linalg.inv(self.binding.skeleton.rest)

    def read(self) -> Array:
        """The pose, (joints, 3, 3). Raises `NrdfError` if a bone that it depends on holds a bad value."""
        now = self._now()
        if now.pose is None:
            for joint in self.binding.mapped if self._may_have_bad_values() else ():
                _check_values([self.bone(joint), *self.controls.of(joint)])
            now.pose = self.binding.pose_of(now.rig_pose)
        return now.pose.copy()

    def _may_have_bad_values(self) -> bool:
        return has_bad_values(self.armature) or bool(channels.bad_value(self.armature))

    def points(self) -> Array:
        """Where the joints are in the rig's space, (joints, 3)."""
        return self.binding.points(self.rig_pose())

    def write(
        self,
        pose: Array,
        hips: Array | None = None,
        with_correctives: bool = True,
        points: Array | None = None,
        tolerance: Tolerance | None = EXACT,
    ) -> list[Change]:
        """Move the controls of the joints that differ from `pose`, and return what changed.

        The body stays where it is, unless `hips` places the point between them in the rig's space;
        then the root's rotation is taken from `pose` too. Limbs in IK go to the joints' `points`, if given.
        """
        driver = Driver([self])
        driver.frames.append(driver.observed())
        if not np.isfinite(driver.frames[0].matrices).all():
            self.read()  # which names the bad value, if it matters
        wanted = Wanted(pose[None], None if hips is None else hips[None], None if points is None else points[None])
        with rig_cache.posing():
            finish(driver.drive([wanted], lambda _: self.context.view_layer.update(), tolerance))
        changed = driver.changed()
        if changed and with_correctives and (self.binding.is_human or self.is_hand):
            body = mapping_for(self.armature).binding if self.is_hand else None
            correctives.update(self.context, self.armature, body or self.calibrated)
        return changed
