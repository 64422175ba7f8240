"""A benchmark as a command: its arguments, Blender's start and end, and its tables."""

import argparse
import os
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TextIO

import nrdf_blender

Row = Sequence[object]
NEW_TABLE: Row = ()  # the row after it is a header
PROJECT = Path(__file__).resolve().parents[2]


def existing(text: str) -> Path:
    path = Path(text).resolve()
    if not path.exists():
        raise argparse.ArgumentTypeError(f"{text}: no such file or folder")
    return path


def parser_for(description: str | None, seeded: bool = True) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    if seeded:
        parser.add_argument("--seed", type=int, default=0, help="of every random choice (default: 0)")
    return parser


def parser_for_takes(description: str | None, count: int) -> argparse.ArgumentParser:
    parser = parser_for(description)
    parser.add_argument(
        "sources", type=existing, nargs="+", metavar="TAKES", help="BVH files, or folders to draw them from"
    )
    parser.add_argument(
        "--takes", type=int, default=count, metavar="N", help=f"how many to draw (default: {count})"
    )
    return parser


def parser_for_characters(description: str | None) -> argparse.ArgumentParser:
    parser = parser_for(description)
    add_characters(parser, "characters")
    return parser


def add_characters(parser: argparse.ArgumentParser, name: str) -> None:
    parser.add_argument(
        name,
        type=existing,
        nargs="*",
        default=[None],
        metavar="CHARACTER",
        help="skinned FBX, glTF or .blend files (default: the mannequin)",
    )


def add_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=existing, metavar="TAKES", help="a folder of BVH files, at any depth")


def add_sheet(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--sheet", type=Path, metavar="OUT.jpg", help=f"also render {what}")


def refusal(name: str, error: RuntimeError, columns: int) -> Row:
    """The row of an input that an operator refused."""
    return name, str(error).strip().splitlines()[-1], *[""] * (columns - 2)


def rows_of(module: str, *arguments: object) -> list[Row]:
    """The rows that another benchmark prints, in a process of its own."""
    command = [sys.executable, "-m", f"benchmarks.{module}", *map(str, arguments)]
    done = subprocess.run(command, cwd=PROJECT, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise RuntimeError(f"benchmarks.{module} failed")
    lines = [line for line in done.stdout.splitlines() if line.startswith("| ") or not line]
    return [line[2:-2].split(" | ") if line else NEW_TABLE for line in lines]


def _print_tables(rows: Iterable[Row], out: TextIO) -> None:
    is_header = True
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |" if row else "", file=out, flush=True)
        if row and is_header:
            print("|---" * len(row) + "|", file=out, flush=True)
        is_header = not row


def run(
    parser: argparse.ArgumentParser, measure: Callable[[argparse.Namespace], Iterable[Row]], add_on: bool = True
) -> None:
    """Prints the rows as Markdown tables, and ends the process. `add_on` enables the add-on first."""
    options = parser.parse_args()
    # Blender prints every report, partly from C, so the tables get the real output to themselves.
    out = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    status = 1
    try:
        if add_on:
            nrdf_blender.register()
        _print_tables(measure(options), out)
        status = 0
    except RuntimeError as error:
        print(str(error).strip(), file=sys.stderr)
    except Exception:
        traceback.print_exc()
    sys.stderr.flush()
    os._exit(status)  # the bpy package can hang at exit
