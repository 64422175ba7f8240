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
_FAINT_BEND, _CLEAR_BEND = 15.0, 35.0  # degrees; a straighter limb does not show its hinge
_LEGS, _ARMS = ([limb(side, parts) for side in SIDES] for parts in (LEG, ARM))
_PELVIS, _CHEST, _NECK, _HEAD = (HUMAN.index(name) for name in ("pelvis", "spine3", "neck", "head"))


def joint_points(
    skeleton: Skeleton, bones: tuple[int, ...], poses: Array, parents: tuple[int, ...] = HUMAN.parents
) -> Array:
    """Joint positions (..., joints, 3) in rig poses. A missing joint is at the tail of its parent."""
    points = poses[..., :3, 3][..., bones, :]
    for joint, parent in enumerate(parents):
        if bones[joint] == NO_BONE:
            above = bones[parent]
            points[..., joint, :] = (
                points[..., parent, :] if above == NO_BONE else skeleton.tips(poses)[..., above, :]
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
        self.skeleton, self.bones, self.motion = skeleton, bones, motion
        self.at, self.turn = joint_points(skeleton, bones, pose), rotation_of(pose[list(bones)])
        self.axes = np.tile(np.eye(3), (len(HUMAN), 1, 1))
        self.hips, self.shoulders = self.at[_LEGS][:, 0], self.at[_ARMS][:, 0]

    def torso(self) -> None:
        """Whatever curve the spine has in the reference pose is its neutral one."""
        up = self.shoulders.mean(0) - self.hips.mean(0)
        pelvis, chest = (frame(pair[0] - pair[1], up) for pair in (self.hips, self.shoulders))
        self.axes[:] = chest
        for step, name in enumerate(("pelvis", *SPINE)):
            self.axes[HUMAN.index(name)] = slerp(pelvis, chest, step / len(SPINE))

    def straighten_torso(self) -> None:
        """A mean pose may stoop or look up, so each bone of the spine is aimed at the next instead."""
        spine = [j for j in (_PELVIS, *map(HUMAN.index, SPINE), _NECK, _HEAD) if self.bones[j] != NO_BONE]
        points = [self.hips.mean(0), *self.at[spine[1:]]]
        torso = length(self.shoulders.mean(0) - points[0])
        for index, joint in enumerate(spine):
            short = torso * (0.45 if joint == _PELVIS else 0.12)  # the first bone may sit well behind the hips
            ahead = [p - points[index] for p in points[index + 1 :] if length(p - points[index]) > short]
            if ahead:
                self.axes[joint] = _aimed(self.axes[joint], Y, ahead[0])
        for side in SIDES:
            self.axes[limb(side, ("collar",))] = self.axes[_CHEST]
        self.axes[_HEAD] = self._as_at_rest(_HEAD, self.axes[_NECK])

    def _as_at_rest(self, joint: int, estimate: Array, toward: int | None = None) -> Array:
        """Even a degenerate rest pose often has a joint neutral, and a mean pose is only roughly so."""
        parent = HUMAN.parents[joint]
        if self.motion is None or NO_BONE in (self.bones[joint], self.bones[parent]):
            return estimate
        own, above = rotation_of(self.skeleton.rest[[self.bones[joint], self.bones[parent]]])
        axes = self.turn[joint] @ own.T @ above @ self.turn[parent].T @ self.axes[parent]
        if toward is not None:
            axes = _aimed(axes, _OFFSETS[toward], self.at[toward] - self.at[joint])
        return axes if degrees_apart(axes, estimate) < 75 else estimate

    def _hinge(self, joints: list[int]) -> tuple[Array, float]:
        """The axis that a limb is seen to bend about, and from 0 to 1 how clearly."""
        points, turn = self.at[None, joints], self.turn[None, joints[0]]
        if self.motion is not None:
            points = joint_points(self.skeleton, self.bones, self.motion)[:, joints]
            turn = rotation_of(self.motion[:, self.bones[joints[0]]])
        upper, lower = np.moveaxis(unit(np.diff(points, axis=1)), 1, 0)
        faint, clear = (_FAINT_BEND, _CLEAR_BEND) if self.motion is None else (5.0, _FAINT_BEND)
        weights = np.clip((degrees_between(upper, lower) - faint) / (clear - faint), 0, 1)
        seen = (transposed(turn) @ np.cross(upper, lower)[..., None])[..., 0]
        return self.turn[joints[0]] @ (weights @ seen), float(weights.max())

    def limb(self, joints: list[int], bends_toward: Array) -> None:
        upper, middle, end = joints
        along, direction = unit(_OFFSETS[middle]), self.at[middle] - self.at[upper]
        axes = _aimed(self.axes[HUMAN.parents[upper]], along, direction)
        hinge, clarity = self._hinge(joints)
        bends_about = np.cross(along, bends_toward)
        one_pose = self.motion is None or len(self.motion) == 1
        if one_pose and joints in _LEGS and hinge @ axes @ bends_about < 0:
            hinge = -hinge  # that knee is bent backwards
        if clarity > 0 and length(np.cross(hinge, direction)) > 0:
            axes = slerp(axes, frame(hinge, direction) @ frame(bends_about, along).T, clarity)
        self.axes[upper] = axes
        self.axes[middle] = self._as_at_rest(middle, _aimed(axes, along, self.at[end] - self.at[middle]), end)
        self.axes[end] = self._as_at_rest(end, self.axes[middle])

    def foot(self, side: str) -> None:
        hip, knee, ankle, toe = limb(side, (*LEG, "foot"))
        leg, foot = self.at[hip] - self.at[ankle], self.at[toe] - self.at[ankle]
        if self.motion is None and degrees_between(leg, self.at[knee] - self.at[ankle]) < 20:
            self.axes[ankle] = frame(self.axes[ankle] @ X, leg)  # standing, with the sole flat
        pitch = degrees_between(self.axes[ankle] @ _OFFSETS[toe], foot)
        if self.bones[toe] != NO_BONE and length(foot) > 0.1 * length(leg) and pitch > 40:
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
        return transposed(self.turn) @ self.axes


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
    if min(length(np.cross(unit(pair[0] - pair[1]), up)) for pair in (fit.hips, fit.shoulders)) < 0.5:
        raise NrdfError("its hips and shoulders do not form a torso. Stand it upright, then calibrate it")
    return fit.solve()
