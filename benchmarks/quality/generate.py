"""Generate: on a skinned character, are the poses varied, sound and clear of the body?

    python -m benchmarks.quality.generate [CHARACTER...] [--sheet OUT.jpg]

A pose is sound if its knees are hinges, no elbow bends backwards and the head faces the chest's way.
The distance between two poses is the joints' mean, in the pelvis's axes.
"""

import itertools
import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import bpy
import numpy as np

from ..common import sheet
from ..common.character import JOINTS, SIDES, Character, distance, empty_scene
from ..common.command import Row, add_sheet, parser_for_characters, run
from ..common.hinges import Hinge
from ..common.skin import Skin

LEAST_ELBOW_DEGREES = -25  # looser than a knee's, since an elbow at rest hardly shows its axis
MOST_HEAD_TURN_DEGREES = 105
SHEET_POSES, SHEET_COLUMNS = 64, 13
CELL = (1.5, 2.1)  # metres
VIEW = -0.7  # radians round from the front


class Anatomy:
    """Learns the joints' axes from the present pose, which must be the rest pose."""

    def __init__(self, character: Character) -> None:
        self.character = character
        self.knees = [Hinge(character, side, "leg") for side in SIDES]
        self.elbows = [Hinge(character, side, "arm") for side in SIDES]
        self.left_of_head = character.orientation("head").inverted() @ character.body_axes().col[0]

    def is_sound(self) -> bool:
        if not all(knee.is_sound() for knee in self.knees):
            return False
        if any(elbow.flexion() < LEAST_ELBOW_DEGREES for elbow in self.elbows):
            return False
        left_of_chest = self.character.position("left_shoulder") - self.character.position("right_shoulder")
        left_of_head = self.character.orientation("head") @ self.left_of_head
        return math.degrees(left_of_chest.angle(left_of_head)) < MOST_HEAD_TURN_DEGREES


def joints_from_pelvis(character: Character) -> np.ndarray:
    joints = character.joints()
    pelvis_axes = np.array(character.orientation("pelvis").to_matrix())
    return (joints - joints[JOINTS.index("pelvis")]) @ pelvis_axes


def draw_sheet(path: Path) -> None:
    empty_scene()
    for seed in range(SHEET_POSES):
        bpy.ops.nrdf.add_mannequin()
        bpy.ops.nrdf.generate_pose(seed=seed)
        row, column = divmod(seed, SHEET_COLUMNS)
        bpy.context.object.location = (CELL[0] * column, 0, -CELL[1] * row)
        bpy.context.object.rotation_euler.z = VIEW
    sheet.render_view(path, centre=(9, -3.2), size=(19.9, 10.8), pixels=2000)


def measure(options: Namespace) -> Iterator[Row]:
    yield "Character", "Poses apart, cm", f"Sound, of {options.poses}", "Intersecting"
    seeds = range(options.seed * options.poses, (options.seed + 1) * options.poses)
    for path in options.characters:
        character = Character(path)
        character.rest()
        anatomy = Anatomy(character)
        skin = Skin(character)
        poses = []
        sound = 0
        intersecting = 0
        for seed in seeds:
            character.rest()
            bpy.ops.nrdf.generate_pose(seed=seed)
            poses.append(joints_from_pelvis(character))
            if anatomy.is_sound():
                sound += 1
            if skin.intersects():
                intersecting += 1
        apart = np.mean([distance(first, second) for first, second in itertools.combinations(poses, 2)])
        yield character.name, f"{apart:.1f}", sound, intersecting
    if options.sheet:
        draw_sheet(options.sheet)


if __name__ == "__main__":
    parser = parser_for_characters(__doc__)
    parser.add_argument("--poses", type=int, default=40, metavar="N", help="for each character (default: 40)")
    add_sheet(parser, f"{SHEET_POSES} poses of the mannequin")
    run(parser, measure)
