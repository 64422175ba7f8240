"""Break a pose, snap it, and write a before-and-after picture and a .blend."""

import argparse
import importlib.util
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
    if importlib.util.find_spec("bpy") is None:
        raise NrdfError("The demo needs Blender as a Python module: pip install bpy")
    from ..scene.demo import run_demo

    register()
    try:
        written = run_demo(options.out, f"{options.file.stem}-demo" if take else "demo", take)
    finally:
        unregister()
    print("Wrote", " and ".join(map(str, written)))
