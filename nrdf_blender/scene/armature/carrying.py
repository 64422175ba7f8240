"""What takes a bone along: its parent, and the bones that its constraints copy, each by its share."""

from collections.abc import Iterator, Mapping

from bpy.types import Constraint, Object, PoseBone

ROOT_CONTROL = -1  # in place of a joint
Shares = dict[int, float]  # by joint

_COPYING = ("COPY_TRANSFORMS", "COPY_ROTATION")


def _own_bone(bone: PoseBone, target: Object | None, name: str) -> PoseBone | None:
    return bone.id_data.pose.bones.get(name) if target == bone.id_data else None


def _blend(first: Shares, second: Shares, influence: float) -> Shares:
    shares = {
        joint: (1 - influence) * first.get(joint, 0) + influence * second.get(joint, 0) for joint in first | second
    }
    return {joint: share for joint, share in shares.items() if share}


def _carriers(bone: PoseBone, constraint: Constraint) -> list[tuple[PoseBone | None, float]]:
    """The bones that a constraint puts in place of the parent, with their weights."""
    if constraint.type == "ARMATURE":
        return [
            (_own_bone(bone, own.target, own.subtarget), own.weight) for own in constraint.targets if own.weight
        ]
    is_copy = constraint.type in _COPYING and constraint.mix_mode == "REPLACE"
    if constraint.type == "CHILD_OF" or (is_copy and (constraint.owner_space != "LOCAL" or bone.bone.use_deform)):
        return [(_own_bone(bone, constraint.target, constraint.subtarget), 1)]
    return []


class Carrying:
    def __init__(self, moving_with: Mapping[str, int], object_joint: int | None) -> None:
        """`moving_with` has the joint of each bone that is steered. The armature's object may be a joint too."""
        self._known: dict[str, Shares] = {name: {joint: 1.0} for name, joint in moving_with.items()}
        self._of_object: Shares = {} if object_joint is None else {object_joint: 1.0}

    def _of(self, bone: PoseBone | None) -> Shares:
        if bone is None:
            return self._of_object
        if bone.name not in self._known:
            self._known[bone.name] = {}  # constraints may run in a circle
            self._known[bone.name] = self.shares(bone)
        return self._known[bone.name]

    def shares(self, bone: PoseBone) -> Shares:
        """How much each joint turns the bone, if its own channels stay."""
        shares = self._of(bone.parent if bone.bone.use_inherit_rotation else None)
        for constraint in bone.constraints:
            if constraint.enabled and constraint.influence and (carriers := _carriers(bone, constraint)):
                mean: Shares = {}
                total = 0.0
                for carrier, weight in carriers:
                    total += weight
                    mean = _blend(mean, self._of(carrier), weight / total)
                shares = _blend(shares, mean, constraint.influence)
        return shares


def _named_in(bone: PoseBone, constraint: Constraint) -> Iterator[PoseBone | None]:
    for holder in constraint.targets if constraint.type == "ARMATURE" else [constraint]:
        for prefix in ("", "pole_"):
            yield _own_bone(
                bone, getattr(holder, f"{prefix}target", None), getattr(holder, f"{prefix}subtarget", "")
            )


def _read_by_drivers(armature: Object) -> dict[str, set[str]]:
    """For each bone with a driver on it or its constraints, the bones whose transforms that reads."""
    read: dict[str, set[str]] = {}
    for curve in armature.animation_data.drivers if armature.animation_data else ():
        targets = [target for variable in curve.driver.variables for target in variable.targets]
        paths = [target.data_path for target in targets if target.id == armature and target.data_path[-2:] != '"]']
        names = {target.bone_target for target in targets if target.id == armature} | set(map(_bone_in, paths))
        read.setdefault(_bone_in(curve.data_path), set()).update(names)
    return read


def _bone_in(path: str) -> str:
    return path.partition('bones["')[2].partition('"]')[0]


def with_influences(armature: Object, bones: set[PoseBone]) -> set[PoseBone]:
    """The bones, and all that can move them: by parenting, by a constraint at any influence, or by a driver."""
    drivers = _read_by_drivers(armature)
    found = set()
    waiting: list[PoseBone | None] = list(bones)
    while waiting:
        bone = waiting.pop()
        if bone is not None and bone not in found:
            found.add(bone)
            waiting += [bone.parent, *map(armature.pose.bones.get, drivers.get(bone.name, ()))]
            waiting += [named for constraint in bone.constraints for named in _named_in(bone, constraint)]
    return found
