"""Prints every time and memory figure of docs/figures.md. It needs a quiet machine.

    python -m benchmarks.speed.timings TAKES [--only NAME...] [--creatures RIG.glb...]

Each benchmark has a process of its own, so that it starts cold and its peak memory is its own. Those that need one
take get the folder's largest.
"""

from argparse import Namespace
from collections.abc import Iterator

from ..common.command import NEW_TABLE, Row, add_folder, existing, parser_for, rows_of, run

TAKE, FOLDER = "TAKE.bvh", "TAKES"  # stand for the paths
COMMANDS = {
    "side_by_side": ["speed.side_by_side", TAKE],
    "startup": ["speed.startup"],
    "mapping": ["speed.mapping"],
    "posing": ["speed.posing"],
    "tracking": ["speed.tracking", FOLDER],
    "drag": ["speed.drag"],
    "long_takes": ["speed.long_takes", TAKE, "--tools", "retarget", "clean", "clean-bare", "reduce"],
    "batch": ["speed.batch", TAKE],
    "suggest": ["quality.suggest"],
}


def measure(options: Namespace) -> Iterator[Row]:
    takes = sorted(options.folder.rglob("*.bvh"))
    if not takes:
        raise RuntimeError(f"{options.folder} has no BVH file")
    paths = {TAKE: max(takes, key=lambda path: path.stat().st_size), FOLDER: options.folder}
    commands = [[paths.get(word, word) for word in COMMANDS[name]] for name in options.only]
    commands += [["quality.creatures", rig] for rig in options.creatures]
    problems = []
    for command in commands:
        try:
            yield from rows_of(*command)
            yield NEW_TABLE
        except RuntimeError as error:
            problems.append(str(error))
    if problems:
        raise RuntimeError("\n".join(problems))


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    add_folder(parser)
    parser.add_argument("--only", nargs="+", choices=COMMANDS, default=COMMANDS, help="(default: all)")
    parser.add_argument(
        "--creatures", type=existing, nargs="+", default=[], metavar="RIG.glb", help="to time training on"
    )
    run(parser, measure, add_on=False)
