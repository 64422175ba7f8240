"""Finds the bones that an animator would move to pose each joint, by following the rig's constraints."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from bpy.types import Constraint, Object, PoseBone

from ...body.human import ARM, LEG, SIDES, limb
from ...rig.binding import JointBinding
from ...rig.limbs import NO_BONE
from .channels import rotation_property

_TRACKING = ("DAMPED_TRACK", "STRETCH_TO", "TRACK_TO")
_NEAR = 0.06  # of a leg's length


@dataclass(frozen=True)
class IkLimb:
    joints: list[int]  # upper, middle and end
    constraint: Constraint
    chain: list[PoseBone]  # from the tip up
    middle: PoseBone  # the chain's bone for the middle joint
    target: PoseBone
    pole: PoseBone | None


@dataclass
class Controls:
    turners: dict[int, PoseBone] = field(default_factory=dict)  # the bone whose rotation turns each joint
    follows: dict[int, int | None] = field(default_factory=dict)  # the joint that carries that bone along
    limbs: list[IkLimb] = field(default_factory=list)
    stand_ins: dict[int, PoseBone] = field(default_factory=dict)  # read in place of a bone that tweaks bend
    locked: dict[int, PoseBone] = field(default_factory=dict)  # controls that would turn a joint
    root: PoseBone | None = None  # moves the whole body

    def of(self, joint: int) -> list[PoseBone]:
        """The controls of a joint; none if it cannot be driven."""
        for ik in self.limbs:
            if joint in ik.joints[:2]:
                return [ik.target, *filter(None, [ik.pole])]
        return [self.turners[joint]] if joint in self.turners else []

    def movers(self) -> list[PoseBone]:
        """The controls that work by their location: the root, and IK targets and poles."""
        bones = [self.root, *(bone for ik in self.limbs for bone in (ik.target, ik.pole))]
        return [bone for bone in bones if bone]

    def channels(self) -> list[tuple[str, str]]:
        """Every (bone, property) that posing may write."""
        used = {*self.turners.values(), self.root}
        used |= {bone for ik in self.limbs for bone in (ik.target, ik.pole, *ik.chain)}
        return sorted((bone.name, name) for bone in used if bone for name in ("location", rotation_property(bone)))


def _active(bone: PoseBone) -> list[Constraint]:
    return [c for c in bone.constraints if c.enabled and c.is_valid and c.influence > 0.5]


def _subtarget(armature: Object, target: Object | None, name: str) -> PoseBone | None:
    return armature.pose.bones.get(name) if target == armature else None


def _overrider(bone: PoseBone) -> Constraint | None:
    """The constraint that replaces a bone's own rotation with another's, if there is one."""
    for constraint in reversed(_active(bone)):
        if constraint.type in ("COPY_TRANSFORMS", "COPY_ROTATION") and constraint.mix_mode == "REPLACE":
            return constraint
        if constraint.type in _TRACKING and constraint.head_tail == 1:  # lies along the bone that it tracks
            other = _subtarget(bone.id_data, constraint.target, constraint.subtarget)
            if other and (other.bone.head_local - bone.bone.head_local).length < 0.01 * other.bone.length:
                return constraint
    return None


def _sources(bone: PoseBone | None) -> Iterator[PoseBone]:
    """The bone, then each bone that the one before takes its rotation from."""
    seen = set()
    while bone is not None and bone.name not in seen:
        seen.add(bone.name)
        yield bone
        constraint = _overrider(bone)
        # In local space, a mechanism bone adds a turn to its parent's, and a deforming bone mimics its control.
        if constraint and (constraint.owner_space != "LOCAL" or bone.bone.use_deform):
            bone = _subtarget(bone.id_data, constraint.target, constraint.subtarget)
        else:
            bone = bone.parent if bone.bone.use_inherit_rotation else None


def _can_turn(bone: PoseBone) -> bool:
    return not all(bone.lock_rotation) and not _overrider(bone)


def _ik_chains(armature: Object) -> dict[str, tuple[Constraint, list[PoseBone]]]:
    chains: dict[str, tuple[Constraint, list[PoseBone]]] = {}
    for bone in armature.pose.bones:
        for constraint in _active(bone) if bone.constraints else ():
            if constraint.type == "IK" and constraint.target:
                chain = [bone, *bone.parent_recursive][not constraint.use_tail :][: constraint.chain_count or None]
                chains |= {link.name: (constraint, chain) for link in chain}
    return chains


class _Search:
    def __init__(self, armature: Object, binding: JointBinding) -> None:
        self.armature, self.binding, self.found = armature, binding, Controls()
        self.bones = {joint: armature.pose.bones[binding.bone_name(joint)] for joint in binding.mapped}
        self.sources = {joint: list(_sources(bone)) for joint, bone in self.bones.items()}
        self.chains = _ik_chains(armature)
        self.leg = 0.82 * binding.metre
        self.owners: dict[str, int] = {}  # the joint that each control or IK bone moves

    def _near(self, a: PoseBone, b: PoseBone) -> bool:
        return (a.bone.head_local - b.bone.head_local).length < _NEAR * self.leg

    def _is_tweaked(self, joint: int) -> bool:
        return any(c.type in _TRACKING for bone in self.sources[joint][:2] for c in _active(bone))

    def _with_widget(self, bone: PoseBone) -> PoseBone:
        """A bare bone under a widget at the same place is the rigger's; the widget is the animator's."""
        above = bone.parent
        if not bone.custom_shape and above and above.custom_shape and above.name not in self.owners:
            return above if _can_turn(above) and self._near(above, bone) and not above.bone.use_deform else bone
        return bone

    def _handle(self, target: Object | None, name: str) -> PoseBone | None:
        """The control that carries an IK target or pole."""
        point = _subtarget(self.armature, target, name)
        free = [b for b in _sources(point) if point and not all(b.lock_location) and self._near(b, point)]
        free = [b for b in free if not _overrider(b)]
        return next((b for b in free if b.custom_shape), free[0] if free else None)

    def ik_limb(self, joints: list[int]) -> None:
        for bone in self.sources[joints[1]]:
            if bone.name in self.chains:
                break
            if _can_turn(bone) and (sum(bone.lock_rotation) < 2 or bone == self.bones[joints[1]]):
                return
        else:
            return
        constraint, chain = self.chains[bone.name]
        self.owners |= {link.name: joints[chain.index(link) <= chain.index(bone)] for link in chain}
        if target := self._handle(constraint.target, constraint.subtarget):
            pole = self._handle(constraint.pole_target, constraint.pole_subtarget)
            self.found.limbs.append(IkLimb(joints, constraint, chain, bone, target, pole))
            if target in self.sources.get(joints[2], ()):
                self.claim(joints[2], target)

    def claim(self, joint: int, bone: PoseBone) -> None:
        self.owners[bone.name] = joint
        (self.found.turners if _can_turn(bone) else self.found.locked)[joint] = bone

    def turner(self, joint: int) -> None:
        own = self.bones[joint]
        if joint in self.owners.values() or own.name in self.chains:
            return
        if not _overrider(own) and (own.parent is None or own.parent.bone.use_deform or own.custom_shape):
            self.claim(joint, own if own.bone.use_deform else self._with_widget(own))
            return
        # Tweak bones turn about one axis only, and controls far from the joint belong to another.
        reach = 0.4 * self.leg
        free = [
            bone
            for bone in self.sources[joint]
            if not _overrider(bone) and bone.name not in self.owners and bone.name not in self.chains
            if (bone.custom_shape or _can_turn(bone))
            and (bone.bone.head_local - own.bone.head_local).length < reach
        ]
        if not self.binding.tree.children(joint):  # a hand's tweak control rides on its main one, at the same spot
            free = [bone for bone in free if bone.custom_shape and self._near(bone, own)][-1:] or free
        if free:
            whole = (bone for bone in free if sum(bone.lock_rotation) != 2 or not self._is_tweaked(joint))
            self.claim(joint, self._with_widget(next(whole, free[0])))

    def stand_in(self, joint: int) -> None:
        """Bones that stretch between tweak controls lose twist, so the bone that they follow is read."""
        sources, below = self.sources[joint], self.binding.tree.children(joint)
        if not self._is_tweaked(joint):
            return
        if self.binding.tree.opposites[joint] == joint:
            reader = self.found.turners.get(joint) or self.found.locked.get(joint)
        elif below and self.binding.bones[below[0]] != NO_BONE:
            end = self.bones[below[0]].bone.head_local
            spanning = (b for b in sources if (b.bone.tail_local - end).length < 0.01 * self.leg)
            reader = next((b for b in spanning if self._near(b, sources[0])), None)
        else:
            reader = None
        if reader and reader != sources[0]:
            self.found.stand_ins[joint] = reader

    def run(self, is_part: bool) -> Controls:
        for side in SIDES if self.binding.is_human else ():
            for parts in (LEG, ARM):
                self.ik_limb(limb(side, parts))
        for joint in self.binding.mapped[is_part:]:
            self.turner(joint)
            self.stand_in(joint)
        for joint, control in self.found.turners.items():
            above = (self.owners.get(bone.name) for bone in list(_sources(control))[1:])
            self.found.follows[joint] = next((j for j in above if j is not None and j != joint), None)
        upper = self.binding.mapped_parent(limb("left", ("collar",))[0]) if self.binding.is_human else 0
        chest = [] if is_part else self.sources[upper]
        shared = (b for b in self.sources[0] if b in chest and not _overrider(b) and not all(b.lock_location))
        if root := next((bone for bone in shared if not bone.bone.use_connect), None):
            pelvis = self.found.turners.get(0)
            self.found.root = pelvis if pelvis is not None and pelvis == root.parent else root
        return self.found


def find_controls(armature: Object, binding: JointBinding, is_part: bool = False) -> Controls:
    """For the rig as it is now: switching a limb between FK and IK changes the answer.

    The root of a part, such as a hand, is not its to move.
    """
    return _Search(armature, binding).run(is_part)
