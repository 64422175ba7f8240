"""Train Prior: after training on a quadruped's actions, does Snap repair the others?

    python -m benchmarks.quality.creatures RIG.glb [--sheet OUT.jpg]

Every third action is not trained on. A fault reverses a leg's joint that is bent by 35 degrees or more. It is
repaired if it ends at least half-way back. A body's length is from its foremost to its hindmost joint.
"""

import itertools
from argparse import Namespace
from collections.abc import Iterator

import bpy
import numpy as np
from bpy.types import Action, Object
from mathutils import Matrix

from nrdf_blender.features.demo import stage
from nrdf_blender.scene.character.creatures import mapping_for

from ..common import sheet
from ..common.character import SIDES, degrees_between, distance, load_armature
from ..common.command import Row, add_sheet, existing, parser_for, run
from ..common.timing import seconds_of

PRIOR = "Benchmark"
LEG_PARTS = ("upper", "middle", "lower", "foot")
LEAST_BEND_DEGREES = 35
MOMENTS = np.linspace(0.1, 0.9, 5)  # shares of each action
SHOWN = 6  # faults on the sheet
SHOWN_EVERY = 11  # faults, at least
CELL = (1.15, 0.75)  # body lengths
VIEW = 1.3  # radians round from the front


def heads(rig: Object) -> np.ndarray:
    bpy.context.view_layer.update()
    return np.array([bone.head for bone in rig.pose.bones])


def legs_of(rig: Object) -> list[list[str]]:
    bones = mapping_for(rig, "Quadruped").bones
    return [[bones[f"{side}_{end}_{part}"] for part in LEG_PARTS] for side in SIDES for end in ("hind", "front")]


def reverse(rig: Object, above: str, name: str, below: str) -> float:
    """Returns the degrees that it was bent by. A straighter joint than `LEAST_BEND_DEGREES` is left."""
    bones = rig.pose.bones
    upper = bones[name].head - bones[above].head
    lower = bones[below].head - bones[name].head
    bend = np.degrees(upper.angle(lower, 0))
    if bend >= LEAST_BEND_DEGREES:
        axis = bones[name].matrix.to_3x3().transposed() @ upper.cross(lower).normalized()
        bones[name].matrix_basis @= Matrix.Rotation(np.radians(-2 * bend), 4, axis)
    return bend


class Trial:
    def __init__(self, rig: Object, with_sheet: bool) -> None:
        self.rig = rig
        self.with_sheet = with_sheet
        self.legs = legs_of(rig)
        self.length = np.ptp([bone.head_local for bone in rig.data.bones], axis=0).max()
        self.sound_moves: list[float] = []  # in body lengths
        self.repaired: list[bool] = []
        self.shown = 0

    def try_pose(self, action: Action, moment: float) -> None:
        self.rig.animation_data.action = action
        self.rig.animation_data.action_slot = action.slots[0]
        frame = round(moment * action.frame_range[1])
        bpy.context.scene.frame_set(frame)
        sound = heads(self.rig)
        bpy.ops.nrdf.snap_pose()
        self.sound_moves.append(distance(heads(self.rig), sound).mean() / self.length)
        for leg, at in itertools.product(self.legs, (0, 1)):
            bpy.context.scene.frame_set(frame)
            self._try_fault(*leg[at : at + 3])

    def _try_fault(self, above: str, name: str, below: str) -> None:
        bone = self.rig.pose.bones[name]
        sound = bone.matrix_basis.to_quaternion()
        bend = reverse(self.rig, above, name, below)
        if bend < LEAST_BEND_DEGREES:
            return
        is_shown = self._is_shown(name)
        if is_shown:
            self._draw(row=0)
        bpy.ops.nrdf.snap_pose()
        self.repaired.append(degrees_between(sound, bone.matrix_basis.to_quaternion()) < bend)
        if is_shown:
            self._draw(row=1)
            self.shown += 1

    def _is_shown(self, name: str) -> bool:
        """The right legs face the camera, and take turns."""
        is_due = self.shown < SHOWN and len(self.repaired) > SHOWN_EVERY * self.shown
        return self.with_sheet and is_due and name in self.legs[2 + self.shown % 2]

    def _draw(self, row: int) -> None:
        place = (CELL[0] * self.length * self.shown, -CELL[1] * self.length * row)
        stage.cast(bpy.context, self.rig.children, place, VIEW)


def measure(options: Namespace) -> Iterator[Row]:
    rig = load_armature(options.rig)
    trial = Trial(rig, bool(options.sheet))
    held_out = list(bpy.data.actions)[1::3]
    actions = [{"name": action.name, "use": action not in held_out} for action in bpy.data.actions]
    seconds = seconds_of(lambda: bpy.ops.nrdf.train_prior(name=PRIOR, actions=actions))
    try:
        for moment, action in itertools.product(MOMENTS, held_out):
            trial.try_pose(action, moment)
    finally:
        bpy.ops.nrdf.remove_prior(name=PRIOR)
    yield "Rig", "Training", "Reversed joints repaired", "Sound poses move, of the body's length"
    repaired = f"{np.mean(trial.repaired):.1%} of {len(trial.repaired)}"
    yield options.rig.stem, f"{seconds:.0f} s", repaired, f"{np.mean(trial.sound_moves):.2%}"
    if options.sheet:
        bpy.data.batch_remove(rig.children)
        centre = (CELL[0] * trial.length * (SHOWN - 1) / 2, -0.05 * trial.length)
        sheet.render_view(options.sheet, centre, (1.2 * trial.length * SHOWN, 1.7 * trial.length), pixels=1600)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("rig", type=existing, metavar="RIG.glb", help="a quadruped with several actions")
    add_sheet(parser, f"{SHOWN} faults, each above its repair")
    run(parser, measure)
