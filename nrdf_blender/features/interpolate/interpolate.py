"""In-betweens for a character's action."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...body.torch_kinematics import ancestry
from ...collision.pairs import collision_pairs
from ...errors import NrdfError
from ...geometry.matrices import Array, Mask
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.timing import Timing
from ...rig.clip import Clip
from ...scene.animation import inbetween_record, keys
from ...scene.animation.actions import curves_of, playing_strips
from ...scene.armature import channels
from ...scene.armature.driving import Change
from ...scene.character.baking import refresh
from ...scene.character.character import Character
from ...scene.character.clips import check_writable, go_to, read_clip, tracks_for, visiting_frames
from ...scene.character.shapes import posed_bodies_of, shapes_of
from ...scene.meshes.obstacles import obstacles_of
from ...scene.selection import obstacle_objects
from ...solvers.motion.depenetration import PosedBodyAt
from ...solvers.motion.inbetweens import humanise, relax
from ...solvers.motion.timing import retimed
from ...work import Work, part_of
from .keyed import Keyed

_PATH_SAMPLES = 25


@dataclass(frozen=True)
class Path:
    """The motion between keys, as values for the controls."""

    frames: Array
    keyed: dict[Change, Keyed]
    values: dict[Change, Array]
    blocking: bool
    stuck: list[str]  # bones that still pass through something


def _properties(character: Character) -> dict[Change, Keyed]:
    curves, bones = curves_of(character.armature), character.armature.pose.bones
    own = [(b.name, name) for b in character.line() for name in ("location", channels.rotation_property(b))]
    in_strips = {path for strip in playing_strips(character.armature) for path, _ in curves_of(strip)}
    found = {
        key: Keyed(curves, bones[key[0]], key[1], in_strips)
        for key in sorted({*own, *character.controls.channels()})
    }
    for (bone, _), keyed in found.items():
        if (
            not np.isfinite(keyed.values).all()
            or keyed.name == "rotation_quaternion"
            and not keyed.values.any(1).all()
        ):
            raise NrdfError(
                f'Bone "{bone}" has a key that is not a number or no rotation. Clean Mocap repairs those'
            )
    return found


def key_frames(character: Character, fingers: bool) -> tuple[Array, Array]:
    """The frames on which the animator has keyed the body, and those of them with a selected key."""
    with inbetween_record.trial(character.armature, keep=False):
        inbetween_record.remove(character.armature, -np.inf, np.inf)
        parts = (character, *character.hands(fingers))
        own = [k for part in parts for keyed in _properties(part).values() for k in keyed.keys]
    frames = np.concatenate([np.zeros(0), *(k["co"][:, 0] for k in own)])
    return np.unique(frames), np.unique(
        frames[np.concatenate([np.zeros(0, bool), *(k["select_control_point"] for k in own)])]
    )


def _pins(character: Character, keyed: dict[Change, Keyed], count: int) -> Mask:
    """Where each joint is keyed, or nothing moves it. One with no keys is pinned where any other is."""
    pinned = np.zeros((count, len(character.binding.tree)), bool)
    moving, owners = {bone for (bone, _), k in keyed.items() if k.moves.any()}, dict[str, int]()
    for joint in character.binding.mapped:
        names = {b.name for b in (*character.handles(joint), *[character.controls.root] * (joint == 0)) if b}
        owners = dict.fromkeys(names, joint) | owners
        pinned[:, joint] = np.any([k.pinned for (bone, _), k in keyed.items() if bone in names], axis=0)
    pinned[:, ~pinned.any(0)] = pinned.any(1, keepdims=True)
    carried = ancestry(character.binding.tree).numpy()[:, [owners.get(bone, 0) for bone in moving]].any(1)
    return pinned | ~carried | ~np.any([k.moves for k in keyed.values()], axis=0)[:, None]


def _retimed(
    character: Character, field: JointField, keyed: dict[Change, Keyed], clip: Clip, frames: Array
) -> Work[Clip]:
    """Only what is keyed on both sides, with automatic handles, gets the learned timing."""
    if not character.binding.is_human or not any(k.ours.any() for k in keyed.values()):
        return clip
    own = np.unique(np.concatenate([k.frames for k in keyed.values()]))
    own = own[np.diff(own, prepend=-np.inf) > 2 * keys.SAME_FRAME]
    own = own[max(0, np.searchsorted(own, frames[0], "right") - 2) : np.searchsorted(own, frames[-1]) + 2]
    after, root = np.searchsorted(own, frames).clip(1, len(own) - 1), character.controls.root
    free = np.zeros((len(frames), len(character.binding.tree) + 1), bool)
    for (bone, name), k in keyed.items():
        ends = k.is_keyed(own)
        joints = [j for j in character.binding.mapped if bone in (b.name for b in character.handles(j))]
        joints = [-1] if root and (bone, name) == (root.name, "location") else joints
        free[:, joints] |= (k.ours & ends[after] & ends[after - 1])[:, None]
    if not free.any() or not np.isfinite((poses := (yield from read_clip(character, own))).local).all():
        return clip
    return retimed(beside(field, "body-timing", Timing), clip, poses, free)


def _posed_bodies(character: Character, frames: Array) -> Work[PosedBodyAt | None]:
    if not (obstacle_objects(character.armature) or character.armature.nrdf.use_floor):
        return posed_bodies_of(character)
    shapes, binding, around = shapes_of(character), character.binding, []
    with visiting_frames(character) as scene:
        for frame in frames:
            go_to(scene, frame)
            around.append(obstacles_of(character.context, character.armature))
            yield len(around) / len(frames)
    return lambda frame, rig_pose: shapes.posed_body(binding, rig_pose, around[frame])


def _with_fingers(hand: Character, keyed: dict[Change, Keyed], clip: Clip) -> Clip:
    own = dataclasses.replace(clip, binding=hand.binding)
    pinned, poses = _pins(hand, keyed, len(clip)), own.joints()[0]
    pinned[[0, -1]], pinned[:, list(set(range(pinned.shape[1])) - hand.movable())] = True, True
    relaxed = relax(hand.field(), poses, clip.times, pinned)
    return clip if relaxed is poses else dataclasses.replace(clip, local=own.posed(relaxed).local)


def _solve(character: Character, frames: Array, fingers: bool) -> Work[Path]:
    """The smooth curves are keyed on trial, so that any rig can show where they take the body."""
    field, body = character.field(), _properties(character)
    hands = [(hand, _properties(hand)) for hand in character.hands(fingers)]
    hands = [(hand, own) for hand, own in hands if any(len(k.frames) > 1 for k in own.values())]
    keyed = {key: k for _, own in hands for key, k in own.items()} | body
    steps = np.concatenate([own.is_stepped(frames[0], frames[-1]) for own in keyed.values()])
    if not len(steps):
        raise NrdfError(f"No bone of the body has two keys around frames {frames[0]:g} to {frames[-1]:g}")
    frames = np.unique(
        np.concatenate(
            [frames, *(k.frames[(k.frames > frames[0]) & (k.frames < frames[-1])] for k in keyed.values())]
        )
    )
    frames = frames[np.diff(frames, prepend=-np.inf) > 2 * keys.SAME_FRAME]
    for own in keyed.values():
        own.plan(frames, bool(steps.all()))
    with inbetween_record.trial(character.armature, keep=False):
        for own in keyed.values():
            own.write(frames[own.moves], own.smooth[own.moves], "LINEAR")
        character.armature.animation_data.action.update_tag()
        before: Clip = yield from part_of(read_clip(character, frames), 0, 0.1)
        if not np.isfinite(before.local).all():
            raise NrdfError(
                f'"{character.armature.name}" has a bone with a scale of zero, or a key that is not a number'
            )
        posed_body_at = yield from part_of(_posed_bodies(character, frames), 0.1, 0.2)
        timed = yield from part_of(_retimed(character, field, body, before, frames), 0.2, 0.2)
        for hand, channels_of_hand in hands:
            timed = _with_fingers(hand, channels_of_hand, timed)
        work = humanise(field, timed, _pins(character, body, len(frames)), character.movable(), posed_body_at)
        after, stuck = yield from part_of(work, 0.2, 0.8)
        tracks = (
            {} if after is before else (yield from part_of(tracks_for(character, frames, before, after), 0.8, 1))
        )
    values = {key: own.smooth.copy() for key, own in keyed.items()}
    for key, (own_frames, rows) in tracks.items():
        if key in keyed and not keyed[key].locked:
            values[key][np.searchsorted(frames, own_frames)] = keyed[key].respelled(own_frames, rows)
            values[key] = np.where(np.abs(values[key] - keyed[key].smooth) < 1e-6, keyed[key].smooth, values[key])
    names = [
        character.bone(collision_pairs(field.tree).limbs[limb][1]).name for limb in np.flatnonzero(stuck.any(0))
    ]
    return Path(frames, keyed, values, bool(steps.all()), names)


def _chosen(path: Path, own: Keyed, values: Array, step: int) -> Mask:
    """The frames to key: whole stretches between keys in which the property moves."""
    differs = own.moves | (np.abs(values - own.smooth).max(1) > 1e-4)
    stretch = np.searchsorted(own.frames, path.frames)
    chosen = np.isin(stretch, stretch[differs & ~own.pinned]) & ~own.pinned
    since = path.frames - np.append(path.frames[0], own.frames)[stretch]
    others = [k.frames for k in path.keyed.values()] if not len(own.frames) else []
    anchors = np.isin(path.frames, np.concatenate([path.frames[[0, -1]], *others])) | own.breaks(
        path.frames, values
    )
    return chosen & ((np.round(since) % step == 0) | anchors)


def interpolate(
    character: Character, first: float, last: float, step: int, fingers: bool
) -> Work[tuple[int, list[str]]]:
    """Replaces our in-betweens in the range. Returns the number of frames keyed, and the bones that are stuck."""
    armature, keyed_frames = character.armature, set()
    check_writable(armature)
    with inbetween_record.trial(armature, keep=True), visiting_frames(character):
        ends = key_frames(character, fingers)[0][[0, -1]]  # what lies beyond them belonged to a key that is gone
        inbetween_record.remove(
            armature, first if first > ends[0] else -np.inf, last if last < ends[1] else np.inf
        )
        frames = np.unique([first, *np.arange(np.ceil(first), last), last])
        path = yield from _solve(character, frames, fingers)
        for key, own in path.keyed.items():
            chosen = _chosen(path, own, path.values[key], step)
            curves = own.write(
                path.frames[chosen], path.values[key][chosen], "CONSTANT" if path.blocking else "BEZIER"
            )
            inbetween_record.claim(armature.animation_data.action, curves, path.frames[chosen])
            keyed_frames.update(path.frames[chosen].tolist())
    refresh(character)
    return len(keyed_frames), path.stuck


def path_around(character: Character, fingers: bool) -> Work[Path]:
    """From the key before the present frame to the one after it. The action is left as it was."""
    armature, now = character.armature, character.context.scene.frame_current_final
    check_writable(armature)
    frames = key_frames(character, fingers)[0]
    earlier, later = frames[frames < now - keys.SAME_FRAME], frames[frames > now + keys.SAME_FRAME]
    if not len(earlier) or not len(later):
        raise NrdfError(f'"{armature.name}" needs a key before and a key after the present frame')
    with visiting_frames(character), inbetween_record.trial(armature, keep=False):
        inbetween_record.remove(armature, -np.inf, np.inf)
        for curve in curves_of(armature).values():
            own = keys.read_keys(curve)
            if 0 < (others := np.abs(own["co"][:, 0] - now) > keys.SAME_FRAME).sum() < len(own):
                keys.write_keys(curve, own[others])
        return (yield from _solve(character, np.linspace(earlier[-1], later[0], _PATH_SAMPLES), fingers))


def take_pose(character: Character, path: Path, factor: float) -> list[Change]:
    """Pose the controls that move along the path, or that it changes."""
    frame, changed = path.frames[0] + factor * np.ptp(path.frames), []
    after = int(np.searchsorted(path.frames, frame).clip(1, len(path.frames) - 1))
    share = (frame - path.frames[after - 1]) / (path.frames[after] - path.frames[after - 1])
    for (bone, name), values in path.values.items():
        own, pair = path.keyed[bone, name], values[after - 1 : after + 1]
        if not own.locked and (len(own.frames) or np.ptp(values, axis=0).max() > 1e-4):
            setattr(character.armature.pose.bones[bone], name, own.between(pair, share))
            changed.append((bone, name))
    return changed
