"""Time and memory of Retarget and Reduce Keys beside Clean: python benchmarks/takes.py TAKE.bvh

The take is played forwards and backwards to each length. Clean runs on the mannequin with the retargeted take, so
both have a skin to keep clear of, and on the bare source too. Each length has a process of its own.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import bpy

import nrdf_blender
from clean import lengthened

MINUTES = (1, 10)


def seconds_of(operator: Any, **options: object) -> float:
    start = time.perf_counter()
    operator(**options)
    return time.perf_counter() - start


def row(source: Path, minutes: float) -> str:
    nrdf = bpy.ops.nrdf
    bpy.ops.wm.read_homefile(use_empty=True)
    with tempfile.TemporaryDirectory() as folder:
        frames = lengthened(source, Path(folder, "take.bvh"), minutes, jitter=0)
        bpy.ops.import_anim.bvh(filepath=str(Path(folder, "take.bvh")), update_scene_fps=True)
    performer = bpy.context.object
    bare = seconds_of(nrdf.clean_mocap)
    nrdf.add_mannequin()
    seconds = [seconds_of(nrdf.retarget, source=performer.name), seconds_of(nrdf.clean_mocap), bare]
    seconds.append(seconds_of(nrdf.reduce_keys))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return f"| {minutes:g} min, {frames:,} frames | {' | '.join(f'{own:.1f}' for own in seconds)} | {peak:,.0f} |"


if __name__ == "__main__":
    if len(sys.argv) == 3:
        nrdf_blender.register()
        row(Path(sys.argv[1]), 0.05)  # loads everything
        print(row(Path(sys.argv[1]), float(sys.argv[2])), flush=True)
    elif len(sys.argv) == 2:
        print("| Take | Retarget, s | Clean with skin, s | With none, s | Reduce Keys, s | Peak memory, MB |")
        print("|---" * 6 + "|")
        for minutes in MINUTES:
            done = subprocess.run(
                [sys.executable, *sys.argv, str(minutes)], stdout=subprocess.PIPE, text=True, check=True
            )
            print(*(line for line in done.stdout.splitlines() if line.startswith("|")), flush=True)
    else:
        sys.exit(__doc__)
