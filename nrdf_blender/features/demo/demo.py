"""The demo: break a pose, snap it through the real operator, and show both."""

from pathlib import Path

import bpy
import numpy as np
from bpy.types import Context, Object

from ...body.human import HUMAN
from ...errors import NrdfError
from ...formats.bvh import Take
from ...formats.files import replacing
from ...geometry.matrices import Array, degrees_apart, rotvec_to_matrix
from ...scene.animation.takes import add_take
from ...scene.character.character import Character
from ...scene.meshes.figures import add_mannequin
from . import stage

# Rotation vectors in degrees, in the standard pose's axes.
_STRIDE = {
    "left_hip": (-38, 5, 4), "left_knee": (48, 0, 0), "left_ankle": (5, 0, 0), "right_hip": (14, -5, -3),
    "right_knee": (14, 0, 0), "right_ankle": (-12, 0, 0), "spine1": (5, 4, 0), "spine3": (2, 6, 0),
    "left_shoulder": (48, 42, -58), "left_elbow": (0, -25, 0), "right_shoulder": (-22, 22, 66),
    "right_elbow": (0, 75, 0),
}  # fmt: skip
_FAULTS = {"left_knee": (-60, 0, 0), "right_elbow": (0, -70, 0), "head": (0, 165, 0)}
_REPAIRED_DEGREES = 1  # a joint that the snap moves by more is coloured
_MOST_FPS = 1000


def _with_rotations(pose: Array, joints: dict[str, tuple[int, int, int]]) -> Array:
    pose = pose.copy()
    pose[[HUMAN.index(name) for name in joints]] = rotvec_to_matrix(np.radians(list(joints.values())))
    return pose


def _subject(context: Context, name: str, take: Take | None) -> Object:
    if take is None:
        armature = add_mannequin(context)
        character = Character(context, armature)
        character.write(_with_rotations(character.read(), _STRIDE))
        return armature
    armature = add_take(context, name, take)
    context.scene.frame_end = len(take)
    context.scene.render.fps = max(1, min(_MOST_FPS, round(1 / take.frame_time)))
    context.scene.frame_set(1 + len(take) // 2)
    return armature


def run_demo(folder: Path, name: str, take: Take | None) -> list[Path]:
    """Write NAME.png and NAME.blend, from the mannequin or from the middle frame of a take."""
    bpy.ops.wm.read_homefile(use_empty=True)
    context = bpy.context
    subject = _subject(context, name, take)
    character = Character(context, subject)
    character.write(_with_rotations(character.read(), _FAULTS))
    before = character.read()
    try:
        bpy.ops.nrdf.snap_pose()
    except RuntimeError as error:
        raise NrdfError(str(error).strip().removeprefix("Error: ")) from error
    after = character.read()
    repaired = set(np.flatnonzero(degrees_apart(before, after) > _REPAIRED_DEGREES).tolist())
    for obj in (subject, *subject.children):
        obj.hide_render = True
    subject.location.y = 3
    for text, pose, right, colour in (
        ("Before", before, -0.8, stage.RED),
        ("After Snap", after, 0.8, stage.GREEN),
    ):
        stage.stand(context, pose, (right, 1), repaired, colour).name = text
        stage.caption(context, text, (right, -0.2))
    stage.frame_view(context, (0, 0.85), (3.4, 2.4), 900)
    picture = folder / f"{name}.png"
    blend = folder / f"{name}.blend"
    with replacing(picture) as scratch:
        stage.render(context, scratch)
    with replacing(blend) as scratch:
        bpy.ops.wm.save_as_mainfile(filepath=str(scratch.resolve()), copy=True, compress=True)
    return [picture, blend]
