"""A benchmark as a command: its arguments, Blender's start and end, and its table."""

import argparse
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import nrdf_blender

Row = Sequence[object]


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0, help="of every random choice (default: 0)")
    return parser


def parser_for_takes(description: str | None, count: int) -> argparse.ArgumentParser:
    parser = parser_for(description)
    parser.add_argument("folder", type=Path, metavar="TAKES", help="a folder of BVH files, at any depth")
    parser.add_argument("--takes", type=int, default=count, metavar="N", help=f"how many (default: {count})")
    return parser


def parser_for_characters(description: str | None) -> argparse.ArgumentParser:
    parser = parser_for(description)
    parser.add_argument(
        "characters",
        type=Path,
        nargs="*",
        default=[None],
        metavar="CHARACTER",
        help="skinned FBX, glTF or .blend files (default: the mannequin)",
    )
    return parser


def run(parser: argparse.ArgumentParser, measure: Callable[[argparse.Namespace], Iterable[Row]]) -> None:
    """Prints the rows as a Markdown table whose header is the first, and ends the process."""
    options = parser.parse_args()
    # Blender prints every report, partly from C, so the table gets the real output to itself.
    table = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    status = 1
    try:
        nrdf_blender.register()
        for index, row in enumerate(measure(options)):
            print("| " + " | ".join(map(str, row)) + " |", file=table, flush=True)
            if index == 0:
                print("|---" * len(row) + "|", file=table, flush=True)
        status = 0
    except RuntimeError as error:
        print(str(error).strip(), file=sys.stderr)
    except Exception:
        traceback.print_exc()
    sys.stderr.flush()
    os._exit(status)  # the bpy package can hang at exit
