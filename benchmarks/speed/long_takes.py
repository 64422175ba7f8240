"""Long takes: is a tool's time in proportion to the length, and how much memory does it add?

    python -m benchmarks.speed.long_takes TAKE.bvh [--minutes 1 2 5 10] [--tools retarget clean]

The take is played forwards and backwards to each length. Each row is a fresh process of `one_call.py`, which says
how it measures. Retarget goes onto the mannequin, and the other tools get its result, so they have a skin to keep
clear of. Only `clean-bare` gets the take as it was imported.
"""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from ..common.command import Row, existing, parser_for, rows_of, run
from ..common.lengthening import write_lengthened
from .one_call import BRIEF_FILE, IMPORT, LONG_FILE, RETARGETED_SCENE, TOOLS

BRIEF_MINUTES = 0.05


def measure_length(source: Path, minutes: float, tools: list[str]) -> Iterator[Row]:
    needs_retarget = any(TOOLS[tool].scene == RETARGETED_SCENE for tool in tools)
    with tempfile.TemporaryDirectory() as folder:
        write_lengthened(source, Path(folder, BRIEF_FILE), BRIEF_MINUTES)
        frames = write_lengthened(source, Path(folder, LONG_FILE), minutes)
        rows_of("speed.one_call", IMPORT, folder)
        if needs_retarget and "retarget" not in tools:
            rows_of("speed.one_call", "retarget", folder)
        for tool in tools:
            seconds, added, peak = map(float, rows_of("speed.one_call", tool, folder)[-1])
            times = f"{seconds:.1f}", f"{seconds / minutes:.1f}"
            yield TOOLS[tool].label, f"{minutes:g}", f"{frames:,}", *times, f"{added:,.0f}", f"{peak:,.0f}"


def measure(options: Namespace) -> Iterator[Row]:
    if min(options.minutes) < BRIEF_MINUTES:
        raise RuntimeError(f"A take must be {BRIEF_MINUTES} minutes or more")
    tools = [tool for tool in TOOLS if tool in options.tools]  # Retarget comes first
    yield "Tool", "Minutes", "Frames", "Seconds", "For each minute", "Memory added, MB", "Peak, MB"
    for minutes in options.minutes:
        yield from measure_length(options.take, minutes, tools)


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("take", type=existing, metavar="TAKE.bvh")
    parser.add_argument("--minutes", type=float, nargs="+", default=[1, 2, 5, 10], help="(default: 1 2 5 10)")
    parser.add_argument(
        "--tools", nargs="+", choices=TOOLS, default=["retarget", "clean"], help="(default: retarget clean)"
    )
    run(parser, measure, add_on=False)
