"""The human path between a character's keys: smooth curves, then learned timing, then the prior and collisions."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from ...body.torch_kinematics import ancestry
from ...collision.pairs import collision_pairs
from ...errors import NrdfError
from ...geometry.matrices import Array, Mask, Z
from ...priors.devices import beside
from ...priors.field import JointField
from ...priors.timing import Timing
from ...rig.clip import Clip
from ...scene.animation import inbetween_record, keys
from ...scene.animation.playback import is_layer
from ...scene.armature.driving import Change
from ...scene.character.character import Character
from ...scene.character.clips import Tracks, read_clip
from ...scene.character.floor import floors_of
from ...scene.character.seen import Seen
from ...scene.character.shapes import posed_bodies_on_the_set, shapes_of
from ...scene.character.writing import KeepClear, write_changes
from ...scene.staging.physics import performed, warnings_of
from ...scene.staging.stage import Stage
from ...solvers.motion.gaits.choices import Choices
from ...solvers.motion.inbetweens.footwork import Footwork
from ...solvers.motion.inbetweens.inbetweens import humanise, pinned_limbs, relax
from ...solvers.motion.inbetweens.timing import retimed
from ...solvers.motion.physics.options import Options as PhysicsOptions
from ...solvers.motion.world import World, legs_of
from ...work import Work, part_of
from .body_keys import keyed_properties
from .keyed import KeyedProperty
from .options import Options
from .remarks import in_words
from .smooth_curve import SmoothCurve, smooth_curve
from .style import read_style

# These two are in a channel's own units.
LEAST_MOTION = 1e-4  # a property that changes by less needs no key
_ROUND_OFF = 1e-6

_CLOSEST_FRAMES = 2 * keys.SAME_FRAME
_CONTEXT_KEYS = 2  # on each side of the range, for the timing network
_ROOT_LOCATION = -1  # its column in the timing network's mask, after the joints

SmoothCurves = dict[Change, SmoothCurve]


@dataclass(frozen=True)
class Path:
    """The motion between keys, as values for the controls."""

    frames: Array
    curves: SmoothCurves  # the first guess
    values: dict[Change, Array]
    blocking: bool  # every key is stepped
    warnings: list[str]


def _pinned_joints(part: Character, curves: SmoothCurves, frame_count: int) -> Mask:
    """(frames, joints): where each is keyed, or nothing moves it. One with no keys is pinned where any is."""
    tree = part.binding.tree
    pinned = np.zeros((frame_count, len(tree)), bool)
    joint_of_bone: dict[str, int] = {}
    for joint in part.binding.mapped:
        names = {bone.name for bone in part.handles(joint)}
        if joint == 0 and part.controls.root:
            names.add(part.controls.root.name)
        for name in names:
            joint_of_bone.setdefault(name, joint)
        pinned[:, joint] = np.any([curve.pinned for (bone, _), curve in curves.items() if bone in names], axis=0)
    has_no_keys = ~pinned.any(0)
    pinned[:, has_no_keys] = pinned.any(1, keepdims=True)

    moving_joints = [joint_of_bone.get(bone, 0) for (bone, _), curve in curves.items() if curve.moves.any()]
    is_carried = ancestry(tree).numpy()[:, moving_joints].any(1)
    anything_moves = np.any([curve.moves for curve in curves.values()], axis=0)
    return pinned | ~is_carried | ~anything_moves[:, None]


def _keys_around(curves: SmoothCurves, frames: Array) -> Array:
    key_frames = keys.distinct_frames([curve.keyed.frames for curve in curves.values()], _CLOSEST_FRAMES)
    start = np.searchsorted(key_frames, frames[0], "right") - _CONTEXT_KEYS
    stop = np.searchsorted(key_frames, frames[-1]) + _CONTEXT_KEYS
    return key_frames[max(0, start) : stop]


def _timing_columns(character: Character, bone_name: str, name: str) -> list[int]:
    root = character.controls.root
    if root and bone_name == root.name and name == "location":
        return [_ROOT_LOCATION]
    mapped = character.binding.mapped
    return [joint for joint in mapped if any(bone.name == bone_name for bone in character.handles(joint))]


def _with_learned_timing(
    character: Character, field: JointField, curves: SmoothCurves, clip: Clip, frames: Array
) -> Work[Clip]:
    """Only what is keyed on both sides, with automatic handles, gets it. A layer keeps its take's timing."""
    if is_layer(character.armature):
        return clip
    if not character.binding.is_human or not any(curve.auto_timed.any() for curve in curves.values()):
        return clip
    key_frames = _keys_around(curves, frames)
    next_key = np.searchsorted(key_frames, frames).clip(1, len(key_frames) - 1)
    free = np.zeros((len(frames), len(character.binding.tree) + 1), bool)
    for (bone_name, name), curve in curves.items():
        has_key = curve.keyed.is_keyed(key_frames)
        is_free = curve.auto_timed & has_key[next_key] & has_key[next_key - 1]
        free[:, _timing_columns(character, bone_name, name)] |= is_free[:, None]
    if not free.any():
        return clip
    key_poses = yield from read_clip(character, key_frames)
    if not np.isfinite(key_poses.local).all():
        return clip
    return retimed(beside(field, "body-timing", Timing), clip, key_poses, free)


def _footwork(
    character: Character, curves: SmoothCurves, frames: Array, options: Options, style: dict[str, Clip]
) -> Footwork:
    joints = [0, *(joint for leg in legs_of(character.binding) for joint in leg)]
    bones = {
        bone.name for joint in joints for bone in (*character.handles(joint), character.controls.root) if bone
    }
    hand_timed = np.any([curve.hand_timed & (bone in bones) for (bone, _), curve in curves.items()], axis=0)
    return Footwork(
        surface=shapes_of(character).skin.surface,
        highest_floor=max(floors_of(character)) * character.up,
        is_ours=~hand_timed,
        steps=options.footwork,
        choices=Choices(options.gait, options.lead, options.variation),
        style=style,
        terrain_in=lambda world: Stage(character, frames, world).terrain(),
        path_in=lambda world: Stage(character, frames, world).path(),
    )


def _with_relaxed_fingers(hand: Character, curves: SmoothCurves, clip: Clip) -> Work[Clip]:
    hand_clip = dataclasses.replace(clip, binding=hand.binding)
    immovable = set(range(len(hand.binding.tree))) - hand.movable()
    pinned = _pinned_joints(hand, curves, len(clip))
    pinned[[0, -1]] = True
    pinned[:, list(immovable)] = True
    relaxed = yield from relax(hand.field(), hand_clip, pinned)
    if relaxed is hand_clip:
        return clip
    return dataclasses.replace(clip, local=relaxed.local)


def _with_weight(character: Character, frames: Array, clip: Clip, pinned: Mask) -> Work[tuple[Clip, list[str]]]:
    """Also returns warnings."""
    stage = Stage.of(character, frames, clip)
    held = np.column_stack([pinned, pinned[:, 0]])
    held[[0, -1]] = True
    result = yield from performed(stage, stage.performer(with_listed=False), PhysicsOptions(), held)
    return stage.clip(result.motion), warnings_of(frames, result)


def _is_blocking(properties: list[KeyedProperty], first: float, last: float) -> bool:
    """Whether every key in the range is stepped. Raises `NrdfError` if there is nothing to go between."""
    stepped = np.concatenate([keyed.stepped_segments[keyed.segments_within(first, last)] for keyed in properties])
    if not len(stepped):
        raise NrdfError(f"No bone of the body has two keys around frames {first:g} to {last:g}")
    return bool(stepped.all())


def _with_key_frames(frames: Array, properties: list[KeyedProperty]) -> Array:
    """Keys may lie between whole frames, and the path has to pass through them."""
    key_frames = np.concatenate([keyed.frames for keyed in properties])
    inside = (key_frames > frames[0]) & (key_frames < frames[-1])
    return keys.distinct_frames([frames, key_frames[inside]], _CLOSEST_FRAMES)


def _key_and_read(character: Character, curves: SmoothCurves, frames: Array, seen: Seen) -> Work[Clip]:
    """The smooth curves are keyed, so that any rig can show where they take the body."""
    armature = character.armature
    for curve in curves.values():
        curve.keyed.add_breakdowns(frames[curve.moves], curve.values[curve.moves], "LINEAR")
    armature.animation_data.action.update_tag()
    clip = yield from read_clip(character, frames, seen)
    if not np.isfinite(clip.local).all():
        raise NrdfError(f'"{armature.name}" has a bone with a scale of zero, or a key that is not a number')
    return clip


def _merged_values(frames: Array, curves: SmoothCurves, tracks: Tracks) -> dict[Change, Array]:
    """The smooth curves, with what the solvers changed laid over them."""
    merged = {change: curve.values.copy() for change, curve in curves.items()}
    for change, (track_frames, track_values) in tracks.items():
        curve = curves.get(change)
        if curve is None or curve.keyed.locked:
            continue
        values = merged[change]
        rows = np.searchsorted(frames, track_frames)
        values[rows] = curve.keyed.continuous_from_keys(track_frames, track_values)
        unchanged = np.abs(values - curve.values) < _ROUND_OFF
        unchanged[[0, -1]] = True  # the ends are held, and a control that is driven there stops just short
        values[unchanged] = curve.values[unchanged]
    return merged


def solve_path(character: Character, frames: Array, options: Options) -> Work[Path]:
    """On these frames, and those of the keys among them. The action is left as it was."""
    field = character.field()
    body_properties = keyed_properties(character)
    properties: dict[Change, KeyedProperty] = {}
    animated_hands = []
    for hand in character.hands(options.fingers):
        hand_properties = keyed_properties(hand)
        if any(len(keyed.frames) > 1 for keyed in hand_properties.values()):
            animated_hands.append((hand, hand_properties))
            properties |= hand_properties
    properties |= body_properties

    blocking = _is_blocking(list(properties.values()), frames[0], frames[-1])
    frames = _with_key_frames(frames, list(properties.values()))
    curves = {change: smooth_curve(keyed, frames, blocking) for change, keyed in properties.items()}
    body_curves = {change: curves[change] for change in body_properties}

    style = yield from part_of(read_style(character, options.style), 0, 0)
    seen = Seen(character, with_skin=True)
    with inbetween_record.trial(character.armature, keep=False):
        smooth = yield from part_of(_key_and_read(character, curves, frames, seen), 0, 0.1)
        posed_body_at = yield from part_of(posed_bodies_on_the_set(character, frames), 0.1, 0.2)
        timed = yield from part_of(_with_learned_timing(character, field, body_curves, smooth, frames), 0.2, 0.2)
        for hand, hand_properties in animated_hands:
            hand_curves = {change: curves[change] for change in hand_properties}
            timed = yield from part_of(_with_relaxed_fingers(hand, hand_curves, timed), 0.2, 0.2)
        pinned = _pinned_joints(character, body_curves, len(frames))
        footwork = _footwork(character, body_curves, frames, options, style)
        humanising = humanise(
            field, timed, pinned, character.movable(), seen.matching(posed_body_at, frames), footwork
        )
        solved, is_stuck, remarks = yield from part_of(humanising, 0.2, 0.8)
        weightless: list[str] = []
        if options.physics:
            solved, weightless = yield from part_of(_with_weight(character, frames, solved, pinned), 0.8, 0.8)
        movable = character.movable()
        clear = KeepClear(field, movable, posed_body_at, pinned_limbs(field.tree, pinned, movable))
        written = yield from part_of(write_changes(character, frames, smooth, solved, clear, seen), 0.8, 1)
        is_stuck = is_stuck if written.stuck is None else written.stuck

    limbs = collision_pairs(field.tree).limbs
    stuck = [character.bone(limbs[limb][1]).name for limb in np.flatnonzero(is_stuck.any(0))]
    warnings = in_words(Stage(character, frames, World(solved, Z)), remarks) if remarks else []
    warnings += weightless
    warnings += [f"These still pass through something: {', '.join(stuck)}"] * bool(stuck)
    return Path(frames, curves, _merged_values(frames, curves, written.tracks), blocking, warnings)
