"""Snap on sound poses, and on the same poses with one joint broken."""

import math
from dataclasses import dataclass, field

import bpy
import numpy as np
from mathutils import Quaternion

from .character import JOINTS, SIDES, Character, degrees_between, distance
from .hinges import CLEAR_BEND_DEGREES, Hinge

BACKWARD_DEGREES = (45, 80)
REVERSED_HEAD_DEGREES = (150, 210)
MOST_LIMB_TWIST_DEGREES = 45  # turning the whole limb over is no repair
MOST_EXTRA_FLEXION_DEGREES = 20  # nor is folding it further than it was, either way
MOST_HEAD_ERROR_DEGREES = 100


class CannotBreak(RuntimeError):
    """The rig's constraints undo a turn of its mapped bones."""


@dataclass
class Repairs:
    sound_moves: list[float] = field(default_factory=list)  # for each sound pose, the joints' mean in cm
    repaired: list[bool] = field(default_factory=list)  # for each fault
    other_moves: list[float] = field(default_factory=list)  # for each fault, the other joints' mean in cm


def _snap_backward_hinge(hinge: Hinge, random: np.random.Generator) -> bool:
    backward = random.uniform(*BACKWARD_DEGREES)
    most_flexion = max(hinge.flexion(), backward) + MOST_EXTRA_FLEXION_DEGREES
    axis = hinge.axis()
    hinge.set_flexion(-backward)
    if hinge.is_sound():
        raise CannotBreak("Its bones follow constraints, so this script cannot break them")
    bpy.ops.nrdf.snap_pose()
    bpy.context.view_layer.update()
    twist = math.degrees(axis.angle(hinge.axis()))
    return hinge.is_sound() and hinge.flexion() < most_flexion and twist < MOST_LIMB_TWIST_DEGREES


def _snap_reversed_head(character: Character, random: np.random.Generator) -> bool:
    sound = character.orientation("head")
    angle = math.radians(random.uniform(*REVERSED_HEAD_DEGREES))
    character.turn("head", Quaternion(character.body_axes().col[2], angle))
    bpy.ops.nrdf.snap_pose()
    bpy.context.view_layer.update()
    return degrees_between(sound, character.orientation("head")) < MOST_HEAD_ERROR_DEGREES


def _knee_at_its_deepest(character: Character, side: str, frames: list[int]) -> Hinge:
    knees = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        knees.append(Hinge(character, side, "leg"))
    return max(knees, key=lambda knee: knee.first_bend)


def try_snap(character: Character, count: int, random: np.random.Generator, results: Repairs) -> None:
    """Adds the results of that many poses, spread evenly over the character's action."""
    action = character.frames()
    frames = [action[int((index + 0.5) * len(action) / count)] for index in range(count)]
    knees = {side: _knee_at_its_deepest(character, side, frames) for side in SIDES}
    for index, frame in enumerate(frames):
        bpy.context.scene.frame_set(frame)
        _try_pose(character, knees, SIDES[index % 2], random, results)


def _try_pose(
    character: Character, knees: dict[str, Hinge], side: str, random: np.random.Generator, results: Repairs
) -> None:
    pose = character.pose()
    truth = character.joints()

    def note(is_repaired: bool, broken_joint: str) -> None:
        moves = distance(character.joints(), truth)
        results.repaired.append(is_repaired)
        results.other_moves.append(np.delete(moves, JOINTS.index(broken_joint)).mean())
        character.set_pose(pose)

    bpy.ops.nrdf.snap_pose()
    results.sound_moves.append(distance(character.joints(), truth).mean())
    character.set_pose(pose)

    if knees[side].is_sound():
        note(_snap_backward_hinge(knees[side], random), knees[side].end)
    elbow = Hinge(character, side, "arm")
    if elbow.first_bend > CLEAR_BEND_DEGREES and elbow.is_sound():
        note(_snap_backward_hinge(elbow, random), elbow.end)
    if "head" in character.bones:
        note(_snap_reversed_head(character, random), "head")
