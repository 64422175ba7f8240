"""Intersections: do Interpolate, Clean and Snap each get an arm out of the body?

    python -m benchmarks.quality.intersections [CHARACTER...]

One key has the left hand before the belly, and the next has it behind the back. Bezier curves between them carry
the forearm through the trunk. Each cell is the number of frames that intersect.
"""

from argparse import Namespace
from collections.abc import Iterator

import bpy
from mathutils import Matrix, Vector

from ..common.character import Character
from ..common.command import Row, parser_for_characters, run
from ..common.hinges import Hinge
from ..common.skin import Skin
from ..common.takes import Take

Direction = tuple[float, float, float]  # outward, forward and up

FRAMES = range(1, 26)
# The directions of the upper arm and the forearm.
BEFORE_BELLY = ((0.4, 0.65, -0.65), (-0.75, 0.65, 0.0))
BEHIND_BACK = ((0.45, -0.7, -0.55), (-0.8, -0.5, -0.25))


def _axes(direction: Vector, hinge_axis: Vector) -> Matrix:
    normal = direction.cross(hinge_axis).normalized()
    return Matrix([direction, normal.cross(direction), normal]).transposed()


def arm_pose(character: Character, directions: tuple[Direction, Direction]) -> list[Matrix]:
    character.rest()
    elbow = Hinge(character, "left", "arm")
    upper, lower = (character.body_axes() @ Vector(direction).normalized() for direction in directions)
    present = _axes(elbow.directions()[0], elbow.axis())
    wanted = _axes(upper, upper.cross(lower))
    character.turn(elbow.root, (wanted @ present.transposed()).to_quaternion())
    character.turn(elbow.middle, elbow.directions()[1].rotation_difference(lower))
    return character.pose()


def intersecting_frames(skin: Skin, snap: bool = False) -> list[int]:
    found = []
    for frame in FRAMES:
        bpy.context.scene.frame_set(frame)
        if snap:
            bpy.ops.nrdf.snap_pose()
        if skin.intersects():
            found.append(frame)
    return found


def measure(options: Namespace) -> Iterator[Row]:
    yield "Character", f"Bezier, of {len(FRAMES)} frames", "Interpolate", "Clean", "Snap"
    for path in options.characters:
        character = Character(path)
        skin = Skin(character)
        keys = Take.of_poses([arm_pose(character, BEFORE_BELLY), arm_pose(character, BEHIND_BACK)])
        keys.key(character, spacing=len(FRAMES) - 1)
        bezier = intersecting_frames(skin)
        if FRAMES[0] in bezier or FRAMES[-1] in bezier:
            yield character.name, "A key itself intersects on this body", "", "", ""
            continue
        baked = Take.read(character, FRAMES)

        bpy.ops.nrdf.interpolate_keys(frame_start=FRAMES[0], frame_end=FRAMES[-1])
        interpolated = intersecting_frames(skin)

        baked.key(character)
        bpy.ops.nrdf.clean_mocap()
        cleaned = intersecting_frames(skin)

        baked.key(character)
        snapped = intersecting_frames(skin, snap=True)
        yield character.name, len(bezier), len(interpolated), len(cleaned), len(snapped)


if __name__ == "__main__":
    run(parser_for_characters(__doc__), measure)
