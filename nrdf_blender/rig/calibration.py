"""Finds each joint's standard axes in the space of its bone.

Only the positions of joints and the bones' matrices are used, never rolls or tails, so a T pose, an A
pose and arms at the sides give the same answer. Where the rest pose is degenerate, the motion stands in.
"""

import numpy as np

from ..body.human import ARM, HUMAN, LEG, SIDES, SPINE, limb
from ..errors import NrdfError
from ..geometry.matrices import (
    Array,
    X,
    Y,
    Z,
    degrees_apart,
    degrees_between,
    frame,
    length,
    rotation_of,
    slerp,
    swing,
    transposed,
    unit,
)
from .limbs import NO_BONE
from .mapping import stands_like_a_body
from .skeleton import Skeleton

_OFFSETS = np.array(HUMAN.offsets)
_LEGS = [limb(side, LEG) for side in SIDES]
_ARMS = [limb(side, ARM) for side in SIDES]
_PELVIS, _CHEST, _NECK, _HEAD = (HUMAN.index(name) for name in ("pelvis", "spine3", "neck", "head"))

# Degrees of bend at which a limb starts to show its hinge, and at which it shows it clearly.
_BENDS_IN_POSE = (15.0, 35.0)
_BENDS_IN_MOTION = (5.0, 15.0)

_REST_AGREES = 75  # degrees; a rest pose that is further from the estimate is degenerate in that joint
_STRAIGHT_LEG = 20  # degrees between the shin and the whole leg
_POINTED_FOOT = 40  # degrees from a flat sole
_SHORTEST_FOOT = 0.1  # of the leg's length
_SHORTEST_AIM = 0.12  # of the torso's length, from a bone of the spine to the joint that it is aimed at
_SHORTEST_PELVIS_AIM = 0.45  # the same; the spine's first bone may sit well behind the hips
_NECK_LEAN = np.radians(20)  # forward, under a head that looks level. Most rigs have 10 to 20 degrees, and SMPL 29
_ALONG_THE_NECK = np.cos(_NECK_LEAN) * Y + np.sin(_NECK_LEAN) * Z
_LEAST_TORSO_SINE = 0.5  # of the angle between the torso and the line of the hips or shoulders


def joint_points(
    skeleton: Skeleton, bones: tuple[int, ...], poses: Array, parents: tuple[int, ...] = HUMAN.parents
) -> Array:
    """Joint positions (..., joints, 3) in rig poses. A missing joint is at the tail of its parent."""
    points = poses[..., :3, 3].take(bones, -2)
    for joint, parent in enumerate(parents):
        if bones[joint] != NO_BONE:
            continue
        if bones[parent] == NO_BONE:
            points[..., joint, :] = points[..., parent, :]
        else:
            points[..., joint, :] = (
                points[..., parent, :] + poses[..., bones[parent], :3, :3] @ skeleton.tails[bones[parent]]
            )
    return points


def is_upright(skeleton: Skeleton, bones: tuple[int, ...], pose: Array) -> bool:
    points = joint_points(skeleton, bones, pose)
    return stands_like_a_body(points[_LEGS], points[_ARMS])


def _aimed(axes: Array, standard: Array, direction: Array) -> Array:
    """`axes` swung until their `standard` direction points along `direction`."""
    return swing(axes @ standard, direction) @ axes if length(direction) > 0 else axes


class _Fit:
    """The joints' axes in one reference pose, worked out from the pelvis outwards."""

    def __init__(self, skeleton: Skeleton, bones: tuple[int, ...], pose: Array, motion: Array | None) -> None:
        self.skeleton = skeleton
        self.bones = bones
        self.motion = motion
        self.points = joint_points(skeleton, bones, pose)
        self.rotations = rotation_of(pose[list(bones)])
        self.axes = np.tile(np.eye(3), (len(HUMAN), 1, 1))
        self.hips = self.points[_LEGS][:, 0]
        self.shoulders = self.points[_ARMS][:, 0]

    def torso(self) -> None:
        """Whatever curve the spine has in the reference pose is its neutral one."""
        up = self.shoulders.mean(0) - self.hips.mean(0)
        pelvis = frame(self.hips[0] - self.hips[1], up)
        chest = frame(self.shoulders[0] - self.shoulders[1], up)
        self.axes[:] = chest
        for step, name in enumerate(("pelvis", *SPINE)):
            self.axes[HUMAN.index(name)] = slerp(pelvis, chest, step / len(SPINE))

    def straighten_torso(self) -> None:
        """A mean pose may stoop or look up, so each bone of the spine is aimed at the next instead."""
        spine = [j for j in (_PELVIS, *map(HUMAN.index, SPINE), _NECK, _HEAD) if self.bones[j] != NO_BONE]
        points = [self.hips.mean(0), *self.points[spine[1:]]]
        torso = length(self.shoulders.mean(0) - points[0])
        for index, joint in enumerate(spine):
            shortest = torso * (_SHORTEST_PELVIS_AIM if joint == _PELVIS else _SHORTEST_AIM)
            offsets = [point - points[index] for point in points[index + 1 :]]
            ahead = [offset for offset in offsets if length(offset) > shortest]
            if ahead:
                self.axes[joint] = _aimed(self.axes[joint], _ALONG_THE_NECK if joint == _NECK else Y, ahead[0])
        for side in SIDES:
            self.axes[limb(side, ("collar",))] = self.axes[_CHEST]
        self.axes[_HEAD] = self._as_at_rest(_HEAD, self.axes[_NECK])

    def _as_at_rest(self, joint: int, estimate: Array, toward: int | None = None) -> Array:
        """Even a degenerate rest pose often has a joint neutral, and a mean pose is only roughly so."""
        parent = HUMAN.parents[joint]
        if self.motion is None or NO_BONE in (self.bones[joint], self.bones[parent]):
            return estimate
        rest, parent_rest = rotation_of(self.skeleton.rest[[self.bones[joint], self.bones[parent]]])
        axes = self.rotations[joint] @ rest.T @ parent_rest @ self.rotations[parent].T @ self.axes[parent]
        if toward is not None:
            axes = _aimed(axes, _OFFSETS[toward], self.points[toward] - self.points[joint])
        return axes if degrees_apart(axes, estimate) < _REST_AGREES else estimate

    def _hinge(self, joints: list[int]) -> tuple[Array, float]:
        """The axis that a limb is seen to bend about, and from 0 to 1 how clearly."""
        upper = joints[0]
        if self.motion is None:
            points = self.points[None, joints]
            rotations = self.rotations[None, upper]
            faint, clear = _BENDS_IN_POSE
        else:
            points = joint_points(self.skeleton, self.bones, self.motion)[:, joints]
            rotations = rotation_of(self.motion[:, self.bones[upper]])
            faint, clear = _BENDS_IN_MOTION
        upper_direction = unit(points[:, 1] - points[:, 0])
        lower_direction = unit(points[:, 2] - points[:, 1])
        bends = degrees_between(upper_direction, lower_direction)
        weights = np.clip((bends - faint) / (clear - faint), 0, 1)
        normals = np.cross(upper_direction, lower_direction)
        in_upper_bone = (transposed(rotations) @ normals[..., None])[..., 0]
        return self.rotations[upper] @ (weights @ in_upper_bone), float(weights.max())

    def limb(self, joints: list[int], bends_toward: Array) -> None:
        upper, middle, end = joints
        standard_direction = unit(_OFFSETS[middle])
        standard_hinge = np.cross(standard_direction, bends_toward)
        direction = self.points[middle] - self.points[upper]
        axes = _aimed(self.axes[HUMAN.parents[upper]], standard_direction, direction)

        hinge, clarity = self._hinge(joints)
        one_pose = self.motion is None or len(self.motion) == 1
        if one_pose and joints in _LEGS and hinge @ axes @ standard_hinge < 0:
            hinge = -hinge  # that knee is bent backwards
        if clarity > 0 and length(np.cross(hinge, direction)) > 0:
            from_hinge = frame(hinge, direction) @ frame(standard_hinge, standard_direction).T
            axes = slerp(axes, from_hinge, clarity)

        lower_axes = _aimed(axes, standard_direction, self.points[end] - self.points[middle])
        self.axes[upper] = axes
        self.axes[middle] = self._as_at_rest(middle, lower_axes, toward=end)
        self.axes[end] = self._as_at_rest(end, self.axes[middle])

    def foot(self, side: str) -> None:
        hip, knee, ankle, toe = limb(side, (*LEG, "foot"))
        leg = self.points[hip] - self.points[ankle]
        shin = self.points[knee] - self.points[ankle]
        foot = self.points[toe] - self.points[ankle]
        if self.motion is None and degrees_between(leg, shin) < _STRAIGHT_LEG:
            self.axes[ankle] = frame(self.axes[ankle] @ X, leg)  # standing, with the sole flat
        has_toe = self.bones[toe] != NO_BONE and length(foot) > _SHORTEST_FOOT * length(leg)
        pitch = degrees_between(self.axes[ankle] @ _OFFSETS[toe], foot)
        if has_toe and pitch > _POINTED_FOOT:
            self.axes[ankle] = _aimed(self.axes[ankle], _OFFSETS[toe], foot)
        self.axes[toe] = self._as_at_rest(toe, self.axes[ankle])

    def solve(self) -> Array:
        self.torso()
        if self.motion is not None:
            self.straighten_torso()
        for side, leg, arm in zip(SIDES, _LEGS, _ARMS, strict=True):
            self.limb(leg, -Z)
            self.limb(arm, Z)
            self.foot(side)
        return transposed(self.rotations) @ self.axes


def calibrate(
    skeleton: Skeleton, bones: tuple[int, ...], motion: Array | None = None, neutral: Array | None = None
) -> Array:
    """Each joint's axes in its bone's space, (joints, 3, 3).

    They come from `neutral`, a rig pose that stands upright, if it is given; else from the rest pose;
    and if that is degenerate, from `motion`, (samples, bones, 4, 4).
    """
    if neutral is not None:
        fit = _Fit(skeleton, bones, neutral, None)
    elif motion is None or is_upright(skeleton, bones, skeleton.rest):
        fit = _Fit(skeleton, bones, skeleton.rest, None)
    else:
        fit = _Fit(skeleton, bones, skeleton.mean_pose(motion), motion)
    up = unit(fit.shoulders.mean(0) - fit.hips.mean(0))
    sines = [length(np.cross(unit(left - right), up)) for left, right in (fit.hips, fit.shoulders)]
    if min(sines) < _LEAST_TORSO_SINE:
        raise NrdfError("its hips and shoulders do not form a torso. Stand it upright, then calibrate it")
    return fit.solve()
