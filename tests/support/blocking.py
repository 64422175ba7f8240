"""Key poses far apart, on the mannequin or any human that faces -Y at rest."""

import bpy
import numpy as np

from nrdf_blender.body.human import HUMAN
from nrdf_blender.features.example.motions import placed, relaxed
from nrdf_blender.geometry.matrices import X, Y, Z, rotvec_to_matrix
from nrdf_blender.scene.animation.actions import curves_of
from nrdf_blender.scene.character.baking import bake
from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.character.clips import new_clip
from nrdf_blender.solvers.motion.world import World
from sets import paths

FPS = 24
SOLES = ["left_ankle", "left_foot", "right_ankle", "right_foot"]


def _key(character, ahead=0, left=0, up=0, turn=0, hips=(0, 0, 0), apart=0, **degrees):
    """`hips` is their shift over the feet, and `apart` how far the left foot is ahead of the right."""
    poses = relaxed(1)
    for name, turns in degrees.items():
        poses[0, HUMAN.index(name)] = rotvec_to_matrix(np.radians(turns))
    shifts = np.array([[hips, (0, 0, apart / 2), (0, 0, -apart / 2)]], float)
    world = World(new_clip(character, np.ones(1), *placed(character, poses, shifts)), Z)
    motion = world.motion.turned(rotvec_to_matrix(turn * Y), world.motion.points[0, world.motion.feet].mean(0))
    fitted, points = world.clip(motion.shifted((left * X + up * Y + ahead * Z)[None]), with_root=True).joints()
    return fitted[0], points[0, 1:3].mean(0)


def block(armature, keys):
    bpy.context.scene.render.fps = FPS
    character = Character(bpy.context, armature)
    poses, hips = zip(*(_key(character, **key) for key in keys.values()), strict=True)
    bake(character, "Keys", np.array(list(keys), float), np.array(poses), np.array(hips))
    for curve in curves_of(armature).values():
        for key in curve.keyframe_points:
            key.interpolation = "BEZIER"
        curve.update()


class Shot:
    """The joints of a mannequin, from the first frame on."""

    def __init__(self, armature, last):
        self.points = paths(armature, HUMAN.names, range(1, last + 1))

    def __getitem__(self, name):
        return self.points[:, HUMAN.index(name)]

    @property
    def foot_speeds(self):
        """(frames - 1, feet): of the stiller of heel and toe, in metres a second."""
        soles = np.stack([self[name] for name in SOLES], 1)
        return FPS * np.linalg.norm(np.diff(soles, axis=0), axis=-1).reshape(-1, 2, 2).min(2)

    @property
    def planted(self):
        """The share of the time in which some foot is."""
        return (self.foot_speeds.min(1) < 0.2).mean()

    @property
    def steps(self):
        swings = (self.foot_speeds > 0.6).astype(int)
        return int((np.diff(swings, axis=0, prepend=0) > 0).sum())

    def swing_of(self, name):
        return np.ptp((self[name] - self["pelvis"])[:, 1])
