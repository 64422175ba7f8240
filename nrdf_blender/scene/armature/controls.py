"""Finds the bones that an animator would move to pose each joint, by following the rig's constraints."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass, field

from bpy.types import Constraint, Object, PoseBone

from ...body.human import ARM, LEG, SIDES, limb
from ...rig.binding import JointBinding
from ...rig.limbs import NO_BONE
from .carrying import ROOT_CONTROL, Carrying, Shares
from .channels import is_object, rotation_property

_TRACKING = ("DAMPED_TRACK", "STRETCH_TO", "TRACK_TO")
_ACTIVE_INFLUENCE = 0.5  # a constraint with no more is taken to be off
_ADULT_LEG = 0.82  # metres
_SAME_PLACE = 0.01  # of a leg's or a bone's length
_NEAR = 0.06  # of a leg's length
_FARTHEST_CONTROL = 0.4  # of a leg's length; one that is further from a joint belongs to another


@dataclass(frozen=True)
class IkLimb:
    joints: list[int]  # upper, middle and end
    constraint: Constraint
    owner: PoseBone  # of the constraint
    chain: list[PoseBone]  # from the tip up
    middle: PoseBone  # the chain's bone for the middle joint
    target: PoseBone
    pole: PoseBone | None


@dataclass(frozen=True)
class Aim:
    """An IK chain of one bone, such as the foot of an MMD rig, which points at a control for the toes."""

    bone: PoseBone
    target: PoseBone


@dataclass
class Controls:
    rotators: dict[int, PoseBone] = field(default_factory=dict)  # the bone whose rotation sets each joint's
    shares: dict[str, Shares] = field(default_factory=dict)  # what carries each control along, by its name
    shifters: dict[int, PoseBone] = field(default_factory=dict)  # hands and feet that do not hang from their limb
    limbs: list[IkLimb] = field(default_factory=list)
    aims: dict[int, Aim] = field(default_factory=dict)
    stand_ins: dict[int, PoseBone] = field(default_factory=dict)  # read in place of a bone that tweaks bend
    locked: dict[int, PoseBone] = field(default_factory=dict)  # controls that would rotate a joint
    twisters: dict[int, PoseBone] = field(default_factory=dict)  # twist bones, which do a rotator's twisting
    root: PoseBone | None = None  # moves the whole body

    def of(self, joint: int) -> list[PoseBone]:
        """The controls of a joint; none if it cannot be driven."""
        for ik in self.limbs:
            if joint in ik.joints[:2]:
                return [ik.target, *filter(None, [ik.pole])]
        if joint in self.aims:
            return [self.aims[joint].target, self.aims[joint].bone]
        return [bones[joint] for bones in (self.rotators, self.twisters) if joint in bones]

    def movers(self) -> list[PoseBone]:
        """The controls that work by their location: the root, and IK targets and poles."""
        bones = [self.root, *(bone for ik in self.limbs for bone in (ik.target, ik.pole))]
        bones += [*self.shifters.values(), *(aim.target for aim in self.aims.values())]
        return [bone for bone in bones if bone]

    def bones(self) -> list[PoseBone]:
        """Every one that posing may write, by name."""
        used = {*self.rotators.values(), *self.twisters.values(), self.root}
        used |= {bone for ik in self.limbs for bone in (ik.target, ik.pole, *ik.chain)}
        used |= {bone for aim in self.aims.values() for bone in (aim.target, aim.bone)}
        return sorted(filter(None, used), key=lambda bone: bone.name)

    def channels(self) -> list[tuple[str, str]]:
        """The same as (bone, property)."""
        return [(bone.name, name) for bone in self.bones() for name in ("location", rotation_property(bone))]


def _active(bone: PoseBone) -> list[Constraint]:
    return [c for c in bone.constraints if c.enabled and c.is_valid and c.influence > _ACTIVE_INFLUENCE]


def _subtarget(armature: Object, target: Object | None, name: str) -> PoseBone | None:
    return armature.pose.bones.get(name) if target == armature else None


def _spanner(bone: PoseBone) -> Constraint | None:
    """A bone may sit on one control and point at another which that one carries, as a knuckle of Rigify does."""
    by_type = {constraint.type: constraint for constraint in _active(bone)}
    sitting = by_type.get("COPY_LOCATION")
    pointing = next((by_type[kind] for kind in _TRACKING if kind in by_type), None)
    if sitting is None or pointing is None:
        return None
    start, end = (_subtarget(bone.id_data, own.target, own.subtarget) for own in (sitting, pointing))
    return sitting if start and end and start.custom_shape and start in end.parent_recursive else None


def _overrider(bone: PoseBone) -> Constraint | None:
    """The constraint that replaces a bone's own rotation with another's, if there is one."""
    for constraint in reversed(_active(bone)):
        if constraint.type in ("COPY_TRANSFORMS", "COPY_ROTATION") and constraint.mix_mode == "REPLACE":
            return constraint
        if constraint.type in _TRACKING and constraint.head_tail == 1:  # lies along the bone that it tracks
            other = _subtarget(bone.id_data, constraint.target, constraint.subtarget)
            if other and (other.bone.head_local - bone.bone.head_local).length < _SAME_PLACE * other.bone.length:
                return constraint
    return _spanner(bone) if len(bone.constraints) > 1 else None


def _source(bone: PoseBone) -> PoseBone | None:
    """The bone that it takes its rotation from."""
    constraint = _overrider(bone)
    # In local space, a mechanism bone adds to its parent's rotation, and a deforming one mimics its control.
    if constraint and (constraint.owner_space != "LOCAL" or bone.bone.use_deform):
        return _subtarget(bone.id_data, constraint.target, constraint.subtarget)
    return bone.parent if bone.bone.use_inherit_rotation else None


def _can_rotate(bone: PoseBone) -> bool:
    return not all(bone.lock_rotation) and not _overrider(bone)


def _ik_chains(armature: Object) -> dict[str, tuple[Constraint, PoseBone, list[PoseBone]]]:
    """For each bone that an IK constraint moves: that constraint, its owner, and its chain from the tip up."""
    chains: dict[str, tuple[Constraint, PoseBone, list[PoseBone]]] = {}
    for bone in armature.pose.bones:
        if not bone.constraints:
            continue
        for constraint in _active(bone):
            if constraint.type == "IK" and constraint.target:
                chain = [bone, *bone.parent_recursive] if constraint.use_tail else bone.parent_recursive
                if constraint.chain_count:
                    chain = chain[: constraint.chain_count]
                chains |= {link.name: (constraint, bone, chain) for link in chain}
    return chains


def _distance(a: PoseBone, b: PoseBone) -> float:
    """Between their heads, at rest."""
    return (a.bone.head_local - b.bone.head_local).length


def _can_shift(bone: PoseBone) -> bool:
    return not all(bone.lock_location) and not _overrider(bone)


class _Search:
    def __init__(self, armature: Object, binding: JointBinding) -> None:
        self.armature = armature
        self.binding = binding
        self.found = Controls()
        self._source = functools.cache(_source)
        self.joints = [joint for joint in binding.mapped if not is_object(armature, binding.bone_name(joint))]
        self.bones = {joint: armature.pose.bones[binding.bone_name(joint)] for joint in self.joints}
        self.sources = {joint: list(self._sources(bone)) for joint, bone in self.bones.items()}
        self.chains = _ik_chains(armature)
        self.leg = _ADULT_LEG * binding.metre
        self.claimed: dict[str, int] = {}  # the joint that each control or IK bone moves

    def _sources(self, bone: PoseBone | None) -> Iterator[PoseBone]:
        """The bone, then each bone that the one before takes its rotation from."""
        seen = set()
        while bone is not None and bone not in seen:
            seen.add(bone)
            yield bone
            bone = self._source(bone)

    def _near(self, a: PoseBone, b: PoseBone) -> bool:
        return _distance(a, b) < _NEAR * self.leg

    def _is_tweaked(self, joint: int) -> bool:
        return any(c.type in _TRACKING for bone in self.sources[joint][:2] for c in _active(bone))

    def _with_widget(self, bone: PoseBone) -> PoseBone:
        """A bare bone under a widget at the same place is the rigger's; the widget is the animator's."""
        parent = bone.parent
        if bone.custom_shape or not parent or not parent.custom_shape or parent.name in self.claimed:
            return bone
        if _can_rotate(parent) and self._near(parent, bone) and not parent.bone.use_deform:
            return parent
        return bone

    def _handle(self, target: Object | None, name: str) -> PoseBone | None:
        """The control that carries an IK target or pole."""
        point = _subtarget(self.armature, target, name)
        if point is None:
            return None
        free = [bone for bone in self._sources(point) if self._near(bone, point) and _can_shift(bone)]
        widgets = [bone for bone in free if bone.custom_shape]
        return next(iter(widgets or free), None)

    def _ik_bone(self, joint: int) -> PoseBone | None:
        """The bone of an IK chain that a joint takes its rotation from, unless an FK control comes first."""
        for bone in self.sources[joint]:
            if bone.name in self.chains:
                return bone
            if _can_rotate(bone) and (sum(bone.lock_rotation) < 2 or bone == self.bones[joint]):
                return None
        return None

    def _claim(self, joint: int, bone: PoseBone) -> None:
        self.claimed[bone.name] = joint
        if _can_rotate(bone):
            self.found.rotators[joint] = bone
        else:
            self.found.locked[joint] = bone

    def find_ik_limb(self, joints: list[int]) -> None:
        upper, middle, end = joints
        middle_bone = self._ik_bone(middle)
        if middle_bone is None:
            return
        constraint, owner, chain = self.chains[middle_bone.name]
        lower_links = chain.index(middle_bone) + 1
        self.claimed |= {link.name: middle for link in chain[:lower_links]}
        self.claimed |= {link.name: upper for link in chain[lower_links:]}
        target = self._handle(constraint.target, constraint.subtarget)
        if target is None:
            return
        pole = self._handle(constraint.pole_target, constraint.pole_subtarget)
        self.found.limbs.append(IkLimb(joints, constraint, owner, chain, middle_bone, target, pole))
        if target in self.sources.get(end, ()):
            self._claim(end, target)

    def find_aim(self, joint: int) -> None:
        bone = self.bones[joint]
        if bone.name not in self.chains or bone.name in self.claimed:
            return
        constraint, _, chain = self.chains[bone.name]
        target = self._handle(constraint.target, constraint.subtarget)
        if chain == [bone] and target and not constraint.use_rotation:
            self.claimed[bone.name] = joint
            self.found.aims[joint] = Aim(bone, target)

    def _could_control(self, bone: PoseBone, joint: int) -> bool:
        if _overrider(bone) or bone.name in self.claimed or bone.name in self.chains:
            return False
        is_for_posing = bool(bone.custom_shape) or _can_rotate(bone)
        return is_for_posing and _distance(bone, self.bones[joint]) < _FARTHEST_CONTROL * self.leg

    def find_rotator(self, joint: int) -> None:
        bone = self.bones[joint]
        if joint in self.claimed.values() or bone.name in self.chains:
            return
        is_posed_directly = bone.parent is None or bone.parent.bone.use_deform or bone.custom_shape
        if is_posed_directly and not _overrider(bone):
            self._claim(joint, bone if bone.bone.use_deform else self._with_widget(bone))
            return
        candidates = [source for source in self.sources[joint] if self._could_control(source, joint)]
        above = self.binding.mapped_parent(joint)
        if self.binding.tree.opposites[joint] != joint or not self.binding.is_human:  # a spine may hang either way
            candidates = [source for source in candidates if source not in self.sources.get(above, ())]
        if not candidates:
            return
        if not self.binding.tree.children(joint):  # a hand's tweak control rides on its main one, at the same spot
            widgets = [source for source in candidates if source.custom_shape and self._near(source, bone)]
            candidates = widgets[-1:] or candidates
        if self._is_tweaked(joint):  # tweak bones rotate about one axis only
            candidates = [source for source in candidates if sum(source.lock_rotation) != 2] or candidates
        self._claim(joint, self._with_widget(candidates[0]))

    def find_stand_in(self, joint: int) -> None:
        """Bones that stretch between tweak controls lose twist, so the bone that they follow is read."""
        if not self._is_tweaked(joint):
            return
        bone = self.bones[joint]
        children = self.binding.tree.children(joint)
        is_on_midline = self.binding.tree.opposites[joint] == joint
        stand_in = None
        if is_on_midline:
            stand_in = self.found.rotators.get(joint) or self.found.locked.get(joint)
        elif children and self.binding.bones[children[0]] != NO_BONE:
            end = self.bones[children[0]].bone.head_local
            spanning = (
                b for b in self.sources[joint] if (b.bone.tail_local - end).length < _SAME_PLACE * self.leg
            )
            stand_in = next((source for source in spanning if self._near(source, bone)), None)
        if stand_in and stand_in != bone:
            self.found.stand_ins[joint] = stand_in

    def _find_shares(self, is_part: bool) -> None:
        found = self.found
        moving_with = {bone.name: joint for joint, bone in (self.bones | found.twisters).items()} | self.claimed
        if is_part:
            moving_with |= {bone.name: 0 for bone in self.sources[0]}
        if found.root:
            moving_with.setdefault(found.root.name, ROOT_CONTROL)
        carrying = Carrying(moving_with, None if 0 in self.joints else 0)
        for bone in found.bones():
            found.shares[bone.name] = {} if bone == self.armature else carrying.shares(bone)
        for joint, bone in found.rotators.items():
            found.shares[bone.name] = {
                other: share for other, share in found.shares[bone.name].items() if other != joint
            }

    def _root(self) -> PoseBone | None:
        """The lowest bone that shifts both the pelvis and the chest."""
        chest = self.binding.mapped_parent(limb("left", ("collar",))[0]) if self.binding.is_human else 0
        for bone in self.sources[0]:
            if bone in self.sources[chest] and _can_shift(bone) and not bone.bone.use_connect:
                pelvis = self.found.rotators.get(0)
                return pelvis if pelvis is not None and pelvis == bone.parent else bone
        return None

    def run(self, is_part: bool) -> Controls:
        if self.binding.is_human:
            for side in SIDES:
                self.find_ik_limb(limb(side, LEG))
                self.find_ik_limb(limb(side, ARM))
        joints = self.joints[1:] if is_part else self.joints
        for joint in joints:
            self.find_aim(joint)
            self.find_rotator(joint)
            self.find_stand_in(joint)
        for joint, control in self.found.rotators.items():
            is_in_ik = any(joint in ik.joints for ik in self.found.limbs)
            if (
                joint in self.binding.detached
                and control == self.bones[joint]
                and not is_in_ik
                and not _active(control)
            ):
                self.found.shifters[joint] = control
            if joint in self.binding.twists and control == self.bones[joint]:
                name = self.binding.skeleton.names[self.binding.twists[joint].bone]
                self.found.twisters[joint] = self.armature.pose.bones[name]
        if 0 not in self.joints:
            self.found.root = self.found.rotators[0] = self.armature
        elif not is_part:
            self.found.root = self._root()
        self._find_shares(is_part)
        return self.found


def find_controls(armature: Object, binding: JointBinding, is_part: bool = False) -> Controls:
    """For the rig as it is now: switching a limb between FK and IK changes the answer.

    The root of a part, such as a hand, is not its to move.
    """
    return _Search(armature, binding).run(is_part)
