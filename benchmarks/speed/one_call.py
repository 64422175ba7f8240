"""One call of one tool, for `long_takes.py`, which fills the folder and runs this in a fresh process.

    python -m benchmarks.speed.one_call TOOL FOLDER

The tool first runs on a few seconds of the take, so that torch and the networks are loaded. The long take is then
opened from a scene that another process saved, so that importing it has set no peak and left no free heap.
The memory added is the peak resident after the call, less what was resident just before it.

Blender is imported late: a process inherits its parent's peak, so `long_takes.py` must stay small.
"""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from ..common.command import Row, existing, parser_for, run
from ..common.timing import peak_mb, resident_mb, seconds_of

BRIEF_FILE, LONG_FILE = "brief.bvh", "long.bvh"
IMPORTED_SCENE, RETARGETED_SCENE = "imported.blend", "retargeted.blend"
IMPORT = "import"  # the step that saves the first scene
PERFORMER = "Performer"


@dataclass(frozen=True)
class Tool:
    label: str
    operator: str
    scene: str
    options: dict[str, str] = field(default_factory=dict)


RETARGET = Tool("Retarget", "retarget", IMPORTED_SCENE, {"source": PERFORMER})
TOOLS = {
    "retarget": RETARGET,
    "clean": Tool("Clean", "clean_mocap", RETARGETED_SCENE),
    "clean-bare": Tool("Clean with no skin", "clean_mocap", IMPORTED_SCENE),
    "physics": Tool("Apply Physics", "apply_physics", RETARGETED_SCENE),
    "reduce": Tool("Reduce Keys", "reduce_keys", RETARGETED_SCENE),
    "loop": Tool("Make Loop", "make_loop", RETARGETED_SCENE),
}


def call(tool: Tool) -> None:
    import bpy

    getattr(bpy.ops.nrdf, tool.operator)(**tool.options)


def import_take(path: Path) -> None:
    from ..common.character import load_armature

    load_armature(path).name = PERFORMER


def warm_up(tool: Tool, path: Path) -> None:
    import bpy

    import_take(path)
    if tool is RETARGET or tool.scene == RETARGETED_SCENE:
        bpy.ops.nrdf.add_mannequin()
    if tool.scene == RETARGETED_SCENE:
        call(RETARGET)
    call(tool)


def measure(options: Namespace) -> Iterator[Row]:
    import bpy

    if options.tool == IMPORT:
        import_take(options.folder / LONG_FILE)
        bpy.ops.wm.save_as_mainfile(filepath=str(options.folder / IMPORTED_SCENE))
        return
    tool = TOOLS[options.tool]
    warm_up(tool, options.folder / BRIEF_FILE)
    bpy.ops.wm.open_mainfile(filepath=str(options.folder / tool.scene))
    if tool is RETARGET:
        bpy.ops.nrdf.add_mannequin()
    before = resident_mb()
    seconds = seconds_of(lambda: call(tool))
    peak = peak_mb()
    yield "Seconds", "Memory added, MB", "Peak, MB"
    yield seconds, peak - before, peak
    if tool is RETARGET:
        bpy.data.objects.remove(bpy.data.objects[PERFORMER])
        bpy.ops.wm.save_as_mainfile(filepath=str(options.folder / RETARGETED_SCENE))


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("tool", choices=[IMPORT, *TOOLS])
    parser.add_argument("folder", type=existing, metavar="FOLDER")
    run(parser, measure)
