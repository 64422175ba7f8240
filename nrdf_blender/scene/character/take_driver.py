"""Drives a rig's controls through a take, some hundred frames at a time, and measures what Blender then shows."""

import contextlib
import dataclasses
from collections.abc import Iterator

import numpy as np

from ...collision.clip_bodies import PosedBodyAt
from ...collision.posed_body import PosedBody
from ...geometry.matrices import Array, Indices
from ...rig.clip import Clip
from ...work import Work, part_of
from ..animation.actions import muted
from ..armature import channels
from ..armature.bones import has_bad_values
from ..armature.channels import pose_bone
from ..armature.driving import UNSEEN, Change, Driver, Values, Wanted
from .character import Character
from .clips import go_to
from .deciding import root_bone, root_locations
from .landing import misses_of
from .shapes import with_skin
from .skins import ShownSkin

_CHUNK = 250  # frames
_MOST_VERTICES = 5_000_000  # of the frames of a chunk together


class TakeDriver:
    """The scene plays `frames` under the changes. With None, each starts from the rig's present pose."""

    def __init__(
        self,
        character: Character,
        count: int,
        frames: Array | None,
        hands: list[Character],
        travel: Array | None = None,
        posed_body_at: PosedBodyAt | None = None,
    ) -> None:
        """The root bone takes `travel` (frames, 3). With `posed_body_at`, the real skin is looked at."""
        self._character = character
        self._parts = [character, *hands]
        self._frames = frames
        self._travel = travel
        self._root = root_bone(character) if travel is not None else None
        self._posed_body_at = posed_body_at
        self._skin = ShownSkin(character) if posed_body_at else None
        self._vertices: dict[int, Array] = {}  # by frame, in the present chunk
        self._constraints = [own for bone in character.armature.pose.bones for own in bone.constraints]
        self._switches = self._switches_now()
        self._unkeyed: dict[Change, Values] = {}
        self._bad: set[Change] = set()

        self.values: dict[int, dict[Change, Values]] = {}  # by frame
        self.changed: set[Change] = set()
        self.misses = np.zeros(count)  # of the joint that is furthest off, in metres of an adult
        self.suspects = np.zeros(count, bool)  # where the real skin has a limb in something

    def _switches_now(self) -> list[bool]:
        return [constraint.enabled and constraint.influence > 0.5 for constraint in self._constraints]

    def _set(self, values: dict[Change, Values]) -> None:
        for (name, channel), own in values.items():
            bone = pose_bone(self._character.armature, name)
            if getattr(bone, channel)[:] != own:
                setattr(bone, channel, own)

    def _evaluate(self, index: int) -> None:
        context, armature = self._character.context, self._character.armature
        if self._root and self._travel is not None:
            self._root.location = root_locations(self._root, self._travel[index])
        if self._frames is None:
            context.view_layer.update()
        else:
            go_to(context.scene, self._frames[index])
        if self._frames is not None and has_bad_values(armature):  # driving cannot start from NaN
            self._bad.update(channels.clear_bad_values(armature))
            context.view_layer.update()
        if self._skin:
            self._vertices[index] = self._skin.vertices()

    def _show(self, index: int) -> None:
        self._set(self.values.get(index, self._unkeyed))
        self._evaluate(index)

    @contextlib.contextmanager
    def overriding(self) -> Iterator[None]:
        """Meanwhile the controls keep the values that they are given, whatever frame is played."""
        armature = self._character.armature
        changes = {change for part in self._parts for change in part.controls.channels()}
        changes.update(*self.values.values())
        paths = {pose_bone(armature, name).path_from_id(channel) for name, channel in changes}
        with muted(armature, paths if self._frames is not None else set()):
            yield

    def _follow_switches(self) -> bool:
        """Returns whether a limb may have switched between FK and IK."""
        switches, before = self._switches_now(), self._switches
        self._switches = switches
        for part in self._parts if switches != before else ():
            part.find_controls()
        return switches != before

    def _observed(self, chunk: Indices) -> Work[Driver]:
        """As many of the frames as have the same controls."""
        driver = None
        for index in chunk.tolist():
            self._show(index)
            if self._follow_switches() and driver:
                return driver
            driver = driver or Driver(self._parts)
            driver.observe()
            yield 0.0
        assert driver is not None
        return driver

    def _started(self, chunk: Indices) -> Work[Driver]:
        if chunk[0] in self.values:
            with self.overriding():
                return (yield from self._observed(chunk))
        if self._frames is not None:
            return (yield from self._observed(chunk))
        self._show(chunk[0])
        driver = Driver(self._parts)
        driver.observe(
            np.zeros((len(chunk), 3)) if self._travel is None else self._travel[chunk] - self._travel[chunk[0]]
        )
        self._vertices = dict.fromkeys(chunk.tolist(), self._vertices[chunk[0]]) if self._skin else {}
        return driver

    def _measure(self, driver: Driver, clip: Clip, chunk: Indices) -> Work[None]:
        poses, points = clip.joints()
        self.misses[chunk] = misses_of(clip.binding, driver.limbs, points, driver.points()).max(1)
        for row, index in enumerate(chunk.tolist() if self._posed_body_at else ()):
            self.suspects[index] = bool(self.shown_body(index, clip.rig_poses(row)).stuck(poses[row]))
            yield row / len(chunk)
        self._vertices = {}

    def _drive_chunk(self, clip: Clip, chunk: Indices) -> Work[int]:
        """Returns how many of its frames were done."""
        driver = yield from self._started(chunk)
        chunk = chunk[: len(driver.values)]
        clip = clip.part(chunk)
        poses, points = clip.joints()
        wanted = [Wanted(poses, points[:, clip.binding.centre].mean(1), points)]
        wanted += [Wanted(dataclasses.replace(clip, binding=hand.binding).joints()[0]) for hand in self._parts[1:]]
        self._unkeyed = driver.values[0] | self._unkeyed
        self.values |= dict(zip(chunk.tolist(), driver.values, strict=True))
        with self.overriding():
            yield from part_of(driver.drive(wanted, lambda row: self._evaluate(chunk[row]), UNSEEN), 0, 0.9)
        self.changed |= {*driver.changed(), *self._bad.intersection(driver.values[0])}
        yield from part_of(self._measure(driver, clip, chunk), 0.9, 1)
        return len(chunk)

    def drive(self, clip: Clip, indices: Indices) -> Work[None]:
        """Those frames of the clip. One that has been driven before goes on from there."""
        size = min(_CHUNK, 1 + _MOST_VERTICES // self._skin.count) if self._skin else _CHUNK
        done = 0
        while done < len(indices):
            chunk = indices[done : done + size]
            work = self._drive_chunk(clip, chunk)
            done += yield from part_of(work, done / len(indices), (done + len(chunk)) / len(indices))

    def shown_body(self, index: int, rig_pose: Array) -> PosedBody:
        """A `PosedBodyAt` whose skin is where Blender shows it. Call it while `overriding`."""
        assert self._posed_body_at is not None
        if index not in self._vertices:
            self._show(index)
        return with_skin(self._posed_body_at(index, rig_pose), self._vertices.pop(index))
