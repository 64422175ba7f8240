import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nrdf_blender.collision.human import SEPARATED
from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.character.shapes import shapes_of
from nrdf_blender.scene.meshes.mesh_data import overlap


@pytest.mark.parametrize("seed", range(3))
def test_the_boxes_lose_no_crossing(mannequin, blender, seed):
    character = Character(blender, mannequin)
    shapes, binding = shapes_of(character), character.binding
    surface = shapes.skin.surface
    crossed = 0
    for turns in np.random.default_rng(seed).normal(0, 0.7, (8, 22, 3)):
        rig_pose = binding.posed(binding.skeleton.rest, Rotation.from_rotvec(turns).as_matrix())
        vertices = surface.vertices.skin @ surface.stack(rig_pose @ shapes.from_rest)
        expected = set()
        for pair in SEPARATED:
            faces, others = (np.flatnonzero(np.isin(surface.face_joints, joints)) for joints in pair)
            hits = overlap((vertices, surface.triangles[faces]), (vertices, surface.triangles[others]))
            expected |= {(surface.face_joints[faces[a]], surface.face_joints[others[b]]) for a, b in hits}
        assert shapes.posed_body(binding, rig_pose).crossings() == expected
        crossed += bool(expected)
    assert crossed
