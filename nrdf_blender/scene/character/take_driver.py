"""Drives a rig's controls through a take, some hundred frames at a time, and measures what Blender then shows."""

import contextlib
import dataclasses
import itertools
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
from .landing import misses_of
from .root_motion import RootPath
from .seen import Seen, Sight
from .shapes import with_skin
from .skins import ShownSkin
from .visiting import go_to

_CHUNK = 250  # frames


class TakeDriver:
    """The scene plays `frames` under the changes. With None, each starts from the rig's present pose."""

    def __init__(
        self,
        character: Character,
        count: int,
        frames: Array | None,
        hands: list[Character],
        root: RootPath | None = None,
        posed_body_at: PosedBodyAt | None = None,
        seen: Seen | None = None,
    ) -> None:
        """With `posed_body_at`, the real skin is looked at."""
        self._character = character
        self._parts = [character, *hands]
        self._frames = frames
        self._root = root
        self._posed_body_at = posed_body_at
        self.looks = posed_body_at is not None
        self._seen = seen or Seen(character, self.looks)
        self._times = np.arange(count) if frames is None else frames
        self._switches = self._seen.switches()
        self._unkeyed: dict[Change, Values] = {}
        self._bad: set[Change] = set()

        self.values: dict[int, dict[Change, Values]] = {}  # by frame
        self.changed: set[Change] = set()
        self.misses = np.zeros(count)  # of the joint that is furthest off, in metres of an adult
        self.suspects = np.zeros(count, bool)  # where the real skin has a limb in something

    def _set(self, values: dict[Change, Values]) -> None:
        for (name, channel), own in values.items():
            bone = pose_bone(self._character.armature, name)
            if getattr(bone, channel)[:] != own:
                setattr(bone, channel, own)

    def _evaluate(self, index: int) -> None:
        context, armature = self._character.context, self._character.armature
        if self._root:
            self._root.show(index)
        if self._frames is None:
            context.view_layer.update()
        else:
            go_to(context.scene, self._frames[index])
        if self._frames is not None and has_bad_values(armature):  # driving cannot start from NaN
            self._bad.update(channels.clear_bad_values(armature))
            context.view_layer.update()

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
        switches, before = self._seen.switches(), self._switches
        self._switches = switches
        for part in self._parts if switches != before else ():
            part.find_controls()
        return switches != before

    def _observed(self, chunk: Indices) -> Work[tuple[Driver, list[Sight]]]:
        """As many of the frames as have the same controls."""
        driver = None
        sights: list[Sight] = []
        for index in chunk.tolist():
            self._show(index)
            if self._follow_switches() and driver:
                break
            driver = driver or Driver(self._parts)
            sights.append(Sight(self._switches, driver.observed(), self._seen.vertices()))
            yield 0.0
        assert driver is not None
        return driver, sights

    def _serves(self, sight: Sight | None) -> bool:
        if sight is None or (self.looks and sight.vertices is None):
            return False
        return sight.switches == self._switches and len(sight.observed.mechanisms) == len(self._parts)

    def _from_rest(self, chunk: Indices) -> tuple[Driver, list[Sight]]:
        self._show(chunk[0])
        driver = Driver(self._parts)
        observed, vertices = driver.observed(), self._seen.vertices()
        moves = self._root.moves[chunk] if self._root else np.tile(np.eye(4), (len(chunk), 1, 1))
        sights = []
        for move in moves @ np.linalg.inv(moves[0]):
            moved = None if vertices is None else (vertices @ move[:3, :3].T + move[:3, 3]).astype(np.float32)
            sights.append(Sight(self._switches, observed.moved(move), moved))
        return driver, sights

    def _started(self, chunk: Indices) -> Work[tuple[Driver, list[Sight]]]:
        """For one or more of the frames, from the first."""
        recalled = itertools.takewhile(self._serves, map(self._seen.at, self._times[chunk]))
        if sights := list(filter(None, recalled)):
            return Driver(self._parts), sights
        if chunk[0] in self.values:
            with self.overriding():
                return (yield from self._observed(chunk))
        return self._from_rest(chunk) if self._frames is None else (yield from self._observed(chunk))

    def _measure(self, driver: Driver, clip: Clip, chunk: Indices) -> Work[None]:
        poses, points = clip.joints()
        self.misses[chunk] = misses_of(clip.binding, driver.limbs, points, driver.points()).max(1)
        for row, index in enumerate(chunk.tolist() if self.looks else ()):
            self.suspects[index] = bool(self.shown_body(index, clip.rig_poses(row)).stuck(poses[row]))
            yield row / len(chunk)

    def _drive_chunk(self, clip: Clip, chunk: Indices, verifies: bool) -> Work[int]:
        """Returns how many of its frames were done."""
        driver, sights = yield from self._started(chunk)
        chunk = chunk[: len(sights)]
        for index, sight in zip(chunk.tolist(), sights, strict=True):
            driver.frames.append(sight.observed)
            self.values[index] = sight.observed.values
            self._seen.keep(self._times[index], sight)
        self._unkeyed = sights[0].observed.values | self._unkeyed

        def evaluate(row: int) -> None:
            self._evaluate(chunk[row])
            sights[row].vertices = self._seen.vertices()

        clip = clip.part(chunk)
        poses, points = clip.joints()
        wanted = [Wanted(poses, points[:, clip.binding.centre].mean(1), points)]
        wanted += [Wanted(dataclasses.replace(clip, binding=hand.binding).joints()[0]) for hand in self._parts[1:]]
        if verifies:
            driven = 0.75 if self.looks else 1
            with self.overriding():
                yield from part_of(driver.drive(wanted, evaluate, UNSEEN), 0, driven)
            yield from part_of(self._measure(driver, clip, chunk), driven, 1)
        else:
            driver.steer(wanted)
        self.changed |= {*driver.changed(), *self._bad.intersection(sights[0].observed.values)}
        return len(chunk)

    def drive(self, clip: Clip, indices: Indices, verifies: bool = True) -> Work[None]:
        """Those frames of the clip. One that has been driven before goes on from there."""
        done = 0
        while done < len(indices):
            chunk = indices[done : done + min(_CHUNK, self._seen.room)]
            work = self._drive_chunk(clip, chunk, verifies)
            done += yield from part_of(work, done / len(indices), (done + len(chunk)) / len(indices))

    def shown_body(self, index: int, rig_pose: Array) -> PosedBody:
        """A `PosedBodyAt` whose skin is where Blender shows it. Call it while `overriding`."""
        assert self._posed_body_at is not None
        posed_body = self._posed_body_at(index, rig_pose)
        sight = self._seen.at(self._times[index])
        if sight is None or sight.vertices is None:
            self._show(index)
            return with_skin(posed_body, ShownSkin(self._character).vertices())
        if sight.observed.values == sight.observed.shown_values:
            return with_skin(posed_body, sight.vertices)
        return self._seen.matched(posed_body, self._times[index])
