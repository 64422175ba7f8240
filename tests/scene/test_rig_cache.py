"""After any edit, what the cache gives is what reading the rig afresh gives."""

import bpy
import pytest
from mathutils import Matrix, Vector

from helpers import turn
from nrdf_blender.scene import caches
from nrdf_blender.scene.character import skins
from nrdf_blender.scene.character.character import Character
from nrdf_blender.scene.character.shapes import shapes_of


def rig():
    return bpy.data.objects["Mannequin"]


def mesh():
    return rig().children[0]


def known():
    character = Character(bpy.context, rig())
    skeleton, controls = character.binding.skeleton, character.controls
    return (
        (skeleton.names, skeleton.parents, skeleton.rest.tobytes(), character.binding.bones),
        ({joint: bone.name for joint, bone in controls.rotators.items()}, controls.shares, controls.root),
        shapes_of(character).skin.surface.discs.skin.data.tobytes(),
    )


def in_edit_mode(edit):
    bpy.ops.object.mode_set(mode="EDIT")
    edit(rig().data.edit_bones)
    bpy.ops.object.mode_set(mode="OBJECT")


def reparent(bones):
    bones["left_collar"].use_connect = False
    bones["left_collar"].parent = bones["spine2"]


def constrain():
    constraint = rig().pose.bones["left_wrist"].constraints.new("COPY_ROTATION")
    constraint.target, constraint.subtarget = rig(), "right_wrist"


def sculpt():
    mesh().data.vertices[7].co += Vector((0.3, 0, 0))


def repaint():
    mesh().vertex_groups["head"].add(range(1, len(mesh().data.vertices) // 8), 1, "ADD")


def swap_mesh():
    mesh().data = mesh().data.copy()
    mesh().data.transform(Matrix.Scale(1.1, 4))


EDITS = {
    "rename": lambda: setattr(rig().data.bones["head"], "name", "Kopf"),
    "move a bone": lambda: in_edit_mode(lambda bones: bones["left_foot"].translate(Vector((0, -0.02, 0)))),
    "reparent": lambda: in_edit_mode(reparent),
    "delete a bone": lambda: in_edit_mode(lambda bones: bones.remove(bones["left_foot"])),
    "lock": lambda: setattr(rig().pose.bones["left_knee"], "lock_rotation", (True,) * 3),
    "lock the root": lambda: setattr(rig().pose.bones["pelvis"], "lock_location", (True,) * 3),
    "hinge": lambda: setattr(rig().data.bones["head"], "use_inherit_rotation", False),
    "constrain": constrain,
    "bone map": lambda: bpy.ops.nrdf.set_joint(joint="left_foot", bone=""),
    "sculpt": sculpt,
    "sculpt and pose": lambda: (
        sculpt(),
        setattr(rig().pose.bones["head"], "rotation_quaternion", (1, 0.1, 0, 0)),
    ),
    "sculpt and scrub": lambda: (sculpt(), bpy.context.scene.frame_set(9)),
    "repaint": repaint,
    "swap the mesh": swap_mesh,
    "subdivide": lambda: mesh().modifiers.new("Smooth", "SUBSURF"),
    "move the mesh": lambda: setattr(mesh(), "location", (0, 0.05, 0)),
}


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_seen(mannequin, edit):
    before = known()
    EDITS[edit]()
    after = known()
    caches.clear()
    assert after == known() and after != before


def test_undo_and_loading_are_seen(mannequin, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "a.blend"))
    before = known()
    for go_back in (bpy.ops.ed.undo, lambda: bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "a.blend"))):
        bpy.ops.ed.undo_push()
        in_edit_mode(reparent)
        sculpt()
        assert known()[::2] != before[::2]
        bpy.ops.ed.undo_push()
        go_back()
        assert known()[::2] == before[::2]


def test_posing_hashes_no_mesh(mannequin, monkeypatch):
    known()
    hashed = []
    monkeypatch.setattr(skins.mesh_data, "content_stamp", hashed.append)
    turn(mannequin, "left_knee", (1, 0, 0), -50)
    bpy.ops.nrdf.snap_pose()
    assert not hashed
