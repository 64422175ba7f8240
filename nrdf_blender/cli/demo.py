"""Break a pose, snap it, and write a before-and-after picture and a .blend."""

import argparse
import contextlib
import importlib.util
import sys
from pathlib import Path

from ..errors import NrdfError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, metavar="FILE.bvh", help="a take to use in place of the mannequin"
    )
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR", help="default: %(default)s")


def run(options: argparse.Namespace) -> None:
    from .. import register, unregister
    from ..formats.bvh import read_bvh

    take = read_bvh(options.file) if options.file else None
    if "bpy" not in sys.modules and importlib.util.find_spec("bpy") is None:
        raise NrdfError("The demo needs Blender as a Python module: pip install bpy")
    from ..features.demo.demo import run_demo
    from ..scene.settings import is_registered

    with contextlib.ExitStack() as cleanup:
        if not is_registered():  # inside Blender it is
            register()
            cleanup.callback(unregister)
        written = run_demo(options.out, f"{options.file.stem}-demo" if take else "demo", take)
    print("Wrote", " and ".join(map(str, written)))
