"""Cuts a character's action to its best cycle, closes the seam, and lets the curves repeat."""

from dataclasses import dataclass

import numpy as np
from bpy.types import Object
from mathutils import Vector

from ...errors import NrdfError
from ...formats.takes import check_size
from ...geometry.matrices import Array
from ...rig.clip import Clip
from ...scene.animation import inbetween_record, keys, rotation_channels
from ...scene.animation.actions import (
    curve_for,
    curve_values,
    curves_of,
    mark_cyclic,
    on_a_copy,
    property_curves,
)
from ...scene.animation.contact_list import listed_contacts
from ...scene.animation.modifiers import repeat
from ...scene.animation.playback import check_writable, is_locked
from ...scene.animation.transforms import KeyedTransform, is_constant, keyed_frames, keyed_transforms
from ...scene.armature.channels import TRANSFORM, pose_bone
from ...scene.armature.evaluated import mechanism_of
from ...scene.character.baking import refresh
from ...scene.character.character import Character
from ...scene.character.clips import Tracks, check_valid, read_clip, scene_rate
from ...scene.character.root_motion import RootPath
from ...scene.character.visiting import go_to, visiting_frames
from ...scene.character.writing import write_changes
from ...solvers.curves.loops import closed_rotations, closed_values, joined_rotations, joined_values
from ...solvers.motion.contacts.finding import find_contacts
from ...solvers.motion.cycles import is_closed
from ...solvers.motion.loop.loop import Cycle, best_cycle, looped
from ...solvers.motion.loop.placing import from_the_origin
from ...solvers.motion.world import World, legs_of
from ...solvers.take.contacts import Contacts
from ...work import Work, part_of

SHORTEST = 0.6  # seconds, by default
_FEWEST_FRAMES = 4  # in a cycle
_CARRIERS = 2  # rounds, since one control may carry another
_POOR_SEAM = 0.06  # metres of an adult
_STILL = 1e-3  # metres


@dataclass(frozen=True)
class Loop:
    first: int
    last: int
    warnings: list[str]


def _closed(transform: KeyedTransform, values: Array, times: Array, in_slope: bool) -> Array:
    if not transform.is_rotation:
        return (closed_values if in_slope else joined_values)(times, values)
    mode = transform.bone.rotation_mode
    rotations = rotation_channels.values_to_rotations(mode, values)
    rotations = (closed_rotations if in_slope else joined_rotations)(times, rotations)
    return rotation_channels.rotations_to_values(mode, rotations, values[0])


def _key_cycle(character: Character, frames: Array, times: Array, tracks: Tracks) -> None:
    """The body gets its tracks, and every other bone is closed by itself."""
    armature = character.armature
    body = character.line() | {armature} | {pose_bone(armature, name) for name, _ in character.controls.channels()}
    for (bone_name, name), (own_frames, values) in tracks.items():
        for index, column in enumerate(values.T):
            keys.write_keys(
                curve_for(pose_bone(armature, bone_name), name, index), keys.new_keys(own_frames, column)
            )
    for transform in keyed_transforms(armature, with_object=True):
        values = transform.sample(frames)
        travels = transform.name == "location" and transform.bone in body
        if not travels and not is_constant(values):
            values = _closed(transform, values, times, in_slope=transform.bone not in body)
        keyed = slice(1 if is_constant(values) else None)
        for index, curve in transform.curves.items():
            keys.write_keys(curve, keys.new_keys(frames[keyed], values[keyed, index]))
            repeat(curve)


def _repeat_others(armature: Object, frames: Array) -> None:
    """Custom properties and the like. One that is stepped, as a switch is, is only cut to the cycle."""
    for curve in curves_of(armature).values():
        if curve.data_path.rpartition(".")[2] in TRANSFORM or is_locked(curve) or len(curve.keyframe_points) < 2:
            continue
        values = curve_values(curve, frames)
        is_stepped = curve.keyframe_points[0].interpolation == "CONSTANT"
        values = (
            np.append(values[:-1], values[0])
            if is_stepped
            else joined_values(frames, values).clip(values.min(), values.max())
        )
        values[-1] = values[0]
        keys.write_keys(curve, keys.new_keys(frames, values, "CONSTANT" if is_stepped else "LINEAR"))
        repeat(curve)


def _off_stride(character: Character, frames: Array) -> dict[str, Vector]:
    """By how much each IK control's or pole's location travels further in a cycle than the root control does."""
    armature, root = character.armature, character.controls.root
    movers = [bone for bone in character.controls.movers() if bone != armature]
    heads = []
    with visiting_frames(character) as scene:
        for frame in frames[[0, -1]]:
            go_to(scene, frame)
            heads.append({bone.name: bone.head.copy() for bone in movers})
        axes = mechanism_of(armature, character.controls).location_axes
    travels = {name: heads[1][name] - heads[0][name] for name in axes}
    stride = travels[root.name] if root and root != armature else Vector()
    return {name: axes[name].inverted_safe() @ (travel - stride) for name, travel in travels.items()}


def _give_one_stride(character: Character, frames: Array) -> None:
    """Each curve repeats from where it ends, so the least difference between two controls would add up."""
    for _ in range(_CARRIERS if len(character.controls.movers()) > 1 else 0):
        character.armature.animation_data.action.update_tag()
        for name, excess in _off_stride(character, frames).items():
            for curve in property_curves(
                curves_of(character.armature), character.armature.pose.bones[name], "location"
            ):
                times, values = keys.points_of(curve).T
                if len(times) > 1:
                    shares = (times - times[0]) / np.ptp(times) - 0.5
                    keys.write_keys(curve, keys.new_keys(times, values - shares * excess[curve.array_index]))
                    repeat(curve)


def _unrepeated(armature: Object) -> str:
    """Names what else has a say in the cycle, and does not repeat with it."""
    moving = [curve for curve in curves_of(armature).values() if len(curve.keyframe_points) > 1 or curve.modifiers]
    kinds = {own.type for curve in moving for own in curve.modifiers if not own.mute and own.type != "CYCLES"}
    if kinds:
        return f"These modifiers stay, and do not repeat with the cycle: {', '.join(sorted(kinds)).title()}"
    left = [curve for curve in moving if not curve.modifiers and not is_constant(keys.points_of(curve)[:, 1:])]
    return f"{len(left)} locked curves do not repeat, such as {left[0].data_path}" if left else ""


def _check_movable(character: Character, clip: Clip) -> None:
    name = character.armature.name
    if not character.binding.is_human or not character.root_is_free():
        raise NrdfError(
            f'The cycle cannot be moved, since "{name}" is no human with free hips. Keep it where it is'
        )
    if np.ptp(clip.placement, axis=0).max() > _STILL:
        raise NrdfError(f'The cycle cannot be moved, since the object "{name}" is animated. Keep it where it is')


def take_range(character: Character) -> tuple[int, int]:
    frames = keyed_frames(keyed_transforms(character.armature, with_object=True))
    if len(frames) < 2:
        raise NrdfError(f'"{character.armature.name}" has no motion to loop: it needs an action with keys')
    return int(np.ceil(frames[0] - keys.SAME_FRAME)), int(np.floor(frames[-1] + keys.SAME_FRAME))


def make_loop(character: Character, first: int, last: int, shortest: float, place: str = "KEEP") -> Work[Loop]:
    """Of at least `shortest` seconds, from within these frames. `place` is KEEP, ORIGIN or IN_PLACE."""
    armature = character.armature
    check_writable(armature)
    fewest = max(_FEWEST_FRAMES, round(shortest * scene_rate(character.context.scene)))
    if last - first < _FEWEST_FRAMES:
        raise NrdfError(f"Frames {first} to {last} are too few for a loop. Widen the range")
    if not legs_of(character.binding):
        raise NrdfError(f'"{armature.name}" has no legs, which Make Loop needs to find its floor')
    check_size((last - first + 1) * len(armature.pose.bones))
    frames = np.arange(first, last + 1.0)
    clip = yield from part_of(read_clip(character, frames), 0, 0.3)
    check_valid(character, clip)
    motion = World(clip).motion
    if np.ptp(motion.points, axis=0).max() < _STILL:
        raise NrdfError(f'"{armature.name}" does not move from frame {first} to {last}')

    cycle = Cycle(0, len(frames) - 1, 0.0)
    only_repeats = is_closed(motion)  # it is the animator's own cycle
    if not only_repeats:
        cycle = yield from part_of(best_cycle(motion, min(fewest, last - first)), 0.3, 0.6)
    contacts = find_contacts(character.field(), motion, listed_contacts(armature, frames))
    contacts = Contacts(contacts.joints, contacts.planted[cycle.first : cycle.last])
    frames = frames[cycle.first : cycle.last + 1]
    before = clip.part(slice(cycle.first, cycle.last + 1))
    world = World(before)
    after = before
    if not only_repeats:
        closed = yield from part_of(looped(world.motion, contacts, with_root=clip.root >= 0), 0.6, 0.7)
        after = world.clip(closed, with_root=clip.root >= 0)
    if place != "KEEP":
        _check_movable(character, before)
        after = from_the_origin(after, in_place=place == "IN_PLACE")
    root = RootPath.keyed(character, frames) if after is not before else None
    root = root and RootPath.under(root.bone, after, root.turns)
    written = yield from part_of(write_changes(character, frames, before, after, root=root), 0.7, 1)
    with on_a_copy(armature, "Loop") as action:
        _key_cycle(character, frames, before.times, written.tracks)
        unrepeated = _unrepeated(armature)
        _repeat_others(armature, frames)
        _give_one_stride(character, frames)
        inbetween_record.forget(action)
        mark_cyclic(action, frames[0], frames[-1])
    refresh(character)
    apart = f"The motion hardly repeats: its ends were {100 * cycle.seam:.0f} cm apart, so the seam may show"
    poor_seam = apart if cycle.seam > _POOR_SEAM else ""
    return Loop(int(frames[0]), int(frames[-1]), [written.landing.missed(character), unrepeated, poor_seam])
