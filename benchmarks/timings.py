"""Prints every time and memory figure of docs/figures.md. It needs a quiet machine.

    python benchmarks/timings.py TAKES [--only NAME...] [--creatures RIG.glb...]

Each benchmark has a process of its own, so that it starts cold and its peak memory is its own.
"""

import argparse
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent
NAMES = ("side_by_side", "snap", "mapping", "reach", "clean", "takes", "generate", "suggest", "trackers")


def run(name: str, arguments: list[object]) -> bool:
    """Prints the benchmark's tables without Blender's reports, and says whether it ended well."""
    print(f"\n## {name}.py\n", flush=True)
    command = [sys.executable, FOLDER / f"{name}.py", *arguments]
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True)
    for line in done.stdout.splitlines():
        if not line.startswith("Info:"):
            print(line, flush=True)
    return done.returncode == 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="TAKES", help="a folder of BVH files; Clean gets the largest")
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--creatures", nargs="+", default=[], metavar="RIG.glb", help="to time training on")
    options = parser.parse_args()
    takes = sorted(options.folder.rglob("*.bvh"))
    if not takes:
        parser.error(f"{options.folder} has no BVH file")
    arguments = {
        **dict.fromkeys(("side_by_side", "clean", "takes"), [max(takes, key=lambda path: path.stat().st_size)]),
        "generate": ["--times"],
        "trackers": [options.folder, "--times"],
    }
    jobs = [(name, arguments.get(name, [])) for name in options.only]
    jobs += [("creatures", [rig]) for rig in options.creatures]
    failed = [name for name, own in jobs if not run(name, own)]
    if failed:
        sys.exit(f"Failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()
