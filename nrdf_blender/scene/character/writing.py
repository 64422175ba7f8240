"""The one way from a clip to values for a character's controls: as changes to its take, or as a new one.

A plain rig's values follow from the clip. Any other rig is driven, and its real skin then has the last word: a
limb that it shows in something is taken out, and those frames are driven again.
"""

import dataclasses
from dataclasses import dataclass

import numpy as np
from bpy.types import PoseBone

from ...collision.clip_bodies import PosedBodyAt
from ...geometry.matrices import Array, Indices, Mask, rotation_of
from ...priors.field import JointField
from ...rig.clip import Clip, changed_bones
from ...rig.followers import Followers, followers_of, still_following, with_followers
from ...solvers.motion.clearance.depenetration import Clearing
from ...solvers.motion.cycles import ends_on_its_first_pose, solve_cycle
from ...solvers.motion.world import rig_motion
from ...solvers.take.solver import solve_take
from ...work import Work, part_of
from ..animation import rotation_channels
from ..animation.actions import curves_of, muted, values_at
from ..animation.playback import is_layer
from ..armature import channels
from ..armature.channels import pose_bone
from ..armature.driving import Change
from ..armature.switches import flipped, ik_switches
from .character import Character
from .clips import Tracks, as_layer, continuous
from .deciding import at_rest, body_bones
from .landing import Landing, frames_to_check
from .plain import is_plain
from .root_motion import RootPath
from .seen import Seen
from .skins import needs_a_look
from .take_driver import TakeDriver
from .visiting import visiting_frames

Values = dict[Change, Array]  # (frames, channels), or one row for all frames

_ByFrame = dict[int, dict[Change, tuple[float, ...]]]
_CLEARINGS = 4


@dataclass(frozen=True, eq=False)
class KeepClear:
    """As `Clearing` takes them."""

    field: JointField
    movable: set[int]
    posed_body_at: PosedBodyAt | None
    pinned: Mask | None = None


@dataclass(frozen=True, eq=False)
class Written:
    tracks: Tracks
    landing: Landing  # to check once the tracks are keyed
    stuck: Mask | None = None  # (frames, limbs): where the real skin is in something, if it was looked at


@dataclass(frozen=True, eq=False)
class _Driven:
    values: _ByFrame
    changed: set[Change]
    clip: Clip
    checked: Indices
    stuck: Mask | None


def _skin_to_look_at(character: Character, clear: KeepClear | None) -> PosedBodyAt | None:
    return clear.posed_body_at if clear and needs_a_look(character) else None


def _cleared(driver: TakeDriver, clip: Clip, clear: KeepClear, movable: set[int]) -> Work[tuple[Clip, Mask]]:
    motion = rig_motion(clip)
    solve = solve_cycle if ends_on_its_first_pose(motion) else solve_take
    with driver.overriding():
        clearing = Clearing(clear.field, clip, movable, driver.shown_body, clear.pinned, driver.suspects.copy())
        cleared, stuck = yield from clearing.cleared(motion, solve=solve)
    return clip if cleared is motion else clip.posed(cleared.poses), stuck


def _driven(driver: TakeDriver, clip: Clip, clear: KeepClear | None) -> Work[_Driven]:
    shares = np.linspace(0.8 if driver.looks else 1, 1, 2 * _CLEARINGS + 3).tolist()
    yield from part_of(driver.drive(clip, np.arange(len(clip))), 0, shares[0])
    stuck = None
    for done in range(_CLEARINGS + 1 if driver.looks else 0):
        assert clear is not None
        start, middle, end = shares[2 * done : 2 * done + 3]
        movable = clear.movable if done < _CLEARINGS else set()  # the last round only looks
        cleared, stuck = yield from part_of(_cleared(driver, clip, clear, movable), start, middle)
        if cleared is clip:
            break
        has_moved = np.abs(cleared.joints()[0] - clip.joints()[0]).max((1, 2, 3)) > 1e-5
        clip = cleared
        yield from part_of(driver.drive(clip, np.flatnonzero(has_moved)), middle, end)
    checked = np.union1d(frames_to_check(len(clip)), driver.misses.argmax())
    return _Driven(driver.values, driver.changed, clip, checked, stuck)


def _track(character: Character, by_frame: _ByFrame, change: Change, frames: Array) -> tuple[Array, Array]:
    """On the frames in which that control is in use."""
    used = sorted(index for index, values in by_frame.items() if change in values)
    values = np.array([by_frame[index][change] for index in used])
    return frames[used], continuous(pose_bone(character.armature, change[0]), change[1], values)


def _plain_changes(character: Character, frames: Array, before: Clip, after: Clip) -> Tracks:
    skeleton = character.binding.skeleton
    curves = curves_of(character.armature)
    from_rest = np.linalg.inv(skeleton.rest_on_parents)
    rotated, moved = changed_bones(skeleton, before.local, after.local)
    tracks = {}
    for index in np.flatnonzero(rotated | moved):
        bone = character.armature.pose.bones[skeleton.names[index]]
        basis = from_rest[index] @ after.local[:, index]
        had_dropouts = not np.isfinite(before.local[:, index]).all()
        if rotated[index] and (had_dropouts or not any(bone.lock_rotation)):
            name = channels.rotation_property(bone)
            first_values = np.nan_to_num(values_at(curves, bone, name, frames[:1])[0])
            values = rotation_channels.rotations_to_values(bone.rotation_mode, rotation_of(basis), first_values)
            tracks[bone.name, name] = frames, values
        if moved[index] and not bone.bone.use_connect:
            tracks[bone.name, "location"] = frames, basis[:, :3, 3]
    return tracks


def _changed_hands(character: Character, before: Clip, after: Clip) -> list[Character]:
    rotated, _ = changed_bones(character.binding.skeleton, before.local, after.local)
    return [
        hand for hand in character.hands() if rotated[[bone for bone in hand.binding.bones[1:] if bone >= 0]].any()
    ]


def _followers(clip: Clip) -> Followers:
    return still_following(clip, followers_of(clip.binding))


def _follower_tracks(character: Character, frames: Array, clip: Clip, followers: Followers) -> Tracks:
    names = clip.binding.skeleton.names
    bones = {character.armature.pose.bones[names[bone]] for bone in followers}
    return _plain_take(
        character, frames, with_followers(clip, followers), {bone for bone in bones if not bone.constraints}
    )


def _root_tracks(frames: Array, root: RootPath | None) -> Tracks:
    return {change: (frames, values) for change, values in root.values.items()} if root else {}


def _driven_changes(
    character: Character,
    frames: Array,
    before: Clip,
    after: Clip,
    clear: KeepClear | None,
    seen: Seen | None,
    root: RootPath | None,
) -> Work[Written]:
    hands = _changed_hands(character, before, after)
    root_paths = {root.bone.path_from_id(name) for _, name in root.values} if root else set()
    with visiting_frames(character), muted(character.armature, root_paths):
        driver = TakeDriver(character, len(after), frames, hands, root, _skin_to_look_at(character, clear), seen)
        driven = yield from _driven(driver, after, clear)
    character.find_controls()
    tracks = {change: _track(character, driven.values, change, frames) for change in sorted(driven.changed)}
    if tracks and is_plain(character):
        tracks |= _follower_tracks(
            character, frames, root.carrying(driven.clip) if root else driven.clip, _followers(before)
        )
    return Written(
        tracks | _root_tracks(frames, root), Landing.of(frames, driven.clip, driven.checked), driven.stuck
    )


def changes_of(
    character: Character,
    frames: Array,
    before: Clip,
    after: Clip,
    clear: KeepClear | None = None,
    seen: Seen | None = None,
    root: RootPath | None = None,
) -> Work[Written]:
    """The channels that differ between the two clips, with the values for the rig to show the second.

    What was `seen` while the first was read saves a pass through the frames.
    A root bone that carries the body goes on doing so, unless it is given a path.
    """
    if root is None and (keyed := RootPath.keyed(character, frames)) and np.isfinite(before.local).all():
        root = keyed.following(before, after)
    if is_plain(character) and not _skin_to_look_at(character, clear):
        after = with_followers(root.carrying(after) if root else after, _followers(before))
        return Written(_plain_changes(character, frames, before, after), Landing.of(frames, after))
    return (yield from _driven_changes(character, frames, before, after, clear, None if root else seen, root))


def write_changes(
    character: Character,
    frames: Array,
    before: Clip,
    after: Clip,
    clear: KeepClear | None = None,
    seen: Seen | None = None,
    root: RootPath | None = None,
) -> Work[Written]:
    """As `changes_of`, with the values that the assigned action needs, which may be a layer."""
    written = yield from changes_of(character, frames, before, after, clear, seen, root)
    if written.tracks and is_layer(character.armature):
        return dataclasses.replace(written, tracks=(yield from as_layer(character, frames, written.tracks)))
    return written


def _plain_take(character: Character, frames: Array, clip: Clip, bones: set[PoseBone]) -> Tracks:
    skeleton = clip.binding.skeleton
    tracks = {}
    for index, name in enumerate(skeleton.names):
        bone = character.armature.pose.bones[name]
        if bone in bones:
            basis = np.linalg.inv(skeleton.rest_on_parents[index]) @ clip.local[:, index]
            near = np.array(channels.rotation_values(bone))
            rotations = rotation_channels.rotations_to_values(bone.rotation_mode, rotation_of(basis), near)
            tracks[name, channels.rotation_property(bone)] = frames, rotations
            tracks[name, "location"] = frames, basis[:, :3, 3]
    return tracks


def _driven_take(
    character: Character, frames: Array, clip: Clip, fingers: bool, root: RootPath | None, clear: KeepClear | None
) -> Work[tuple[Tracks, _Driven]]:
    """For the controls that are in use now. The others that could move the body are at rest."""
    character.find_controls()
    tracks: Tracks = {}
    with at_rest(character):
        for bone in body_bones(character, fingers):
            for name in ("location", channels.rotation_property(bone)):
                tracks[bone.name, name] = frames[:1], np.array([getattr(bone, name)[:]])
        driver = TakeDriver(
            character, len(clip), None, character.hands(fingers), root, _skin_to_look_at(character, clear)
        )
        driven = yield from _driven(driver, clip, clear)
    tracks |= _root_tracks(frames, root)
    used = driven.changed | tracks.keys() & driven.values[0].keys()
    return tracks | {change: _track(character, driven.values, change, frames) for change in used}, driven


def _for_the_switch(character: Character, frames: Array, clip: Clip, root: RootPath | None) -> Work[Tracks]:
    """For the controls that are in use with the limbs switched. FK ones are rigid, and need no verifying."""
    character.find_controls()
    with at_rest(character):
        driver = TakeDriver(character, len(clip), None, [], root)
        yield from driver.drive(clip, np.arange(len(clip)), verifies=bool(character.controls.limbs))
    return {change: _track(character, driver.values, change, frames) for change in driver.changed}


def write_take(
    character: Character,
    frames: Array,
    clip: Clip,
    fingers: bool,
    root: RootPath | None = None,
    clear: KeepClear | None = None,
) -> Work[Written]:
    """Values for every control that has a say in the pose.

    A rig with switches gets values for its IK and its FK controls, so that either plays the motion.
    """
    if is_plain(character) and not _skin_to_look_at(character, clear):
        clip = root.carrying(clip) if root else clip
        tracks = _plain_take(character, frames, clip, body_bones(character, fingers))
        return Written(
            tracks | _follower_tracks(character, frames, clip, followers_of(clip.binding)),
            Landing.of(frames, clip),
        )
    switches = ik_switches(character.context, character.armature, character.binding)
    share = 0.9 if switches else 1
    tracks, driven = yield from part_of(_driven_take(character, frames, clip, fingers, root, clear), 0, share)
    if is_plain(character):
        carried = root.carrying(driven.clip) if root else driven.clip
        tracks |= _follower_tracks(character, frames, carried, followers_of(clip.binding))
    if switches:
        with flipped(character.context, character.armature, switches):
            others = yield from part_of(_for_the_switch(character, frames, driven.clip, root), share, 1)
        character.find_controls()
        tracks |= {change: track for change, track in others.items() if change not in driven.values[0]}
    return Written(tracks, Landing.of(frames, driven.clip, driven.checked), driven.stuck)
