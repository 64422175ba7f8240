"""Seeded, mixed operations with undo, deletions, saves and loads: python tools/soak.py [COUNT] [SEED]

It fails on any traceback, in a handler too, and prints the process's memory as it goes.
"""

import contextlib
import io
import os
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import bpy
import numpy as np
import psutil

import nrdf_blender
from nrdf_blender.features.reach import live
from nrdf_blender.scene import compat
from nrdf_blender.scene.targets import JOINTS


class Soak:
    def __init__(self, seed: int, folder: Path) -> None:
        self.random, self.file = random.Random(seed), str(folder / "soak.blend")

    def _pick(self, kind: str) -> bpy.types.Object | None:
        return self.random.choice([obj for obj in bpy.context.scene.objects if obj.type == kind] or [None])

    def add_mannequin(self) -> None:
        if sum(obj.type == "ARMATURE" for obj in bpy.context.scene.objects) < 2:
            bpy.ops.nrdf.add_mannequin()

    def bend(self) -> None:
        if armature := self._pick("ARMATURE"):
            bone = self.random.choice(armature.pose.bones[:])
            bone.rotation_quaternion = (1, *(self.random.gauss(0, 0.3) for _ in range(3)))
            compat.select(bone, True)

    def drag(self) -> None:
        for target in filter(None, [self._pick("EMPTY")] * 3):
            target.location = np.add(target.location, [self.random.gauss(0, 0.04) for _ in range(3)])
            bpy.context.view_layer.update()
            live.tick()

    def add_obstacle(self) -> None:
        if (armature := self._pick("ARMATURE")) and len(bpy.context.scene.objects) < 10:
            bpy.ops.mesh.primitive_cube_add(size=0.2, location=(self.random.uniform(-1, 1), -0.5, 1.2))
            armature.nrdf.obstacles = armature.nrdf.obstacles or bpy.data.collections.new("Set")
            armature.nrdf.obstacles.objects.link(bpy.context.object)

    def delete(self) -> None:
        if obj := self._pick(self.random.choice(["EMPTY", "EMPTY", "EMPTY", "MESH", "ARMATURE"])):
            for doomed in (*obj.children, obj):
                bpy.data.objects.remove(doomed)

    def rename(self) -> None:
        if armature := self._pick("ARMATURE"):
            self.random.choice([armature, *armature.data.bones]).name = f"n{self.random.randrange(999)}"

    def save(self) -> None:
        for action in bpy.data.actions:
            action.use_fake_user = False  # or the file itself would grow without end
        bpy.data.orphans_purge(do_recursive=True)
        bpy.ops.wm.save_as_mainfile(filepath=self.file)

    def load(self) -> None:
        if os.path.exists(self.file):
            bpy.ops.wm.open_mainfile(filepath=self.file)

    def operations(self) -> dict[str, Callable[[], object]]:
        nrdf, draw = bpy.ops.nrdf, self.random.randrange
        own = (
            self.add_mannequin,
            self.bend,
            self.drag,
            self.add_obstacle,
            self.delete,
            self.rename,
            self.save,
            self.load,
        )
        return {method.__name__: method for method in own} | {
            "frame": lambda: bpy.context.scene.frame_set(draw(1, 13)),
            "auto-key": lambda: setattr(bpy.context.scene.tool_settings, "use_keyframe_insert_auto", draw(4) > 0),
            "undo": bpy.ops.ed.undo, "redo": bpy.ops.ed.redo, "snap": nrdf.snap_pose, "check": nrdf.check_pose,
            "target": lambda: nrdf.add_target(bone="@" + self.random.choice(list(JOINTS))),
            "generate": lambda: nrdf.generate_pose(seed=draw(999), variation=0.2),
            "gallery": lambda: nrdf.generate_gallery(seed=draw(999), count=2), "apply": nrdf.apply_gallery_pose,
            "interpolate": nrdf.interpolate_keys, "remove": nrdf.remove_inbetweens, "breakdown": nrdf.breakdown,
            "clean": nrdf.clean_mocap, "compare": nrdf.compare_clean, "reach": nrdf.reach,
            "suggest": lambda: nrdf.suggest_pose(seed=draw(999), count=1), "complete": nrdf.complete_pose,
            "handles": nrdf.add_handles, "no handles": nrdf.remove_handles, "renew": nrdf.renew_inbetweens,
            "pin": lambda: nrdf.pin_handle(target=getattr(self._pick("EMPTY"), "name", "")),
            "reduce": nrdf.reduce_keys, "loop": lambda: nrdf.make_loop(shortest=0.2),
            "retarget": lambda: nrdf.retarget(source=self._pick("ARMATURE").name, mirror=draw(2) > 0),
            "bake": lambda: nrdf.bake_targets(frame_start=1, frame_end=1),
        }  # fmt: skip

    def step(self) -> tuple[str, bool]:
        """The operation, and whether it ran. A refusal with a message is no error."""
        name, operation = self.random.choice(list(self.operations().items()))
        if (armature := self._pick("ARMATURE")) is None:
            name, operation = "add_mannequin", self.add_mannequin
        bpy.context.view_layer.objects.active, errors, ran = armature, io.StringIO(), True
        with contextlib.redirect_stderr(errors):
            try:
                operation()
            except RuntimeError as error:
                ran = False
                print(error, file=errors)
            bpy.context.view_layer.update()
            if name not in ("undo", "redo"):
                bpy.ops.ed.undo_push()
        assert "Traceback" not in errors.getvalue(), f"{name}: {errors.getvalue()}"
        return name, ran


def soak(count: int, seed: int) -> Counter[str]:
    """How often each operation ran."""
    done = Counter[str]()
    bpy.ops.wm.read_homefile(use_empty=True)
    with tempfile.TemporaryDirectory() as folder:
        run = Soak(seed, Path(folder))
        for step in range(1, count + 1):
            name, ran = run.step()
            done[name] += ran
            if step % 200 == 0:
                print(f"| {step:,} operations | {psutil.Process().memory_info().rss >> 20:,} MB |", flush=True)
    return done


if __name__ == "__main__":
    nrdf_blender.register()
    count, seed = int((sys.argv[1:] or [2000])[0]), int((sys.argv[2:] or [0])[0])
    print("Ran", dict(soak(count, seed)), flush=True)
    os._exit(0)  # bpy hangs at exit while anything refers to it
