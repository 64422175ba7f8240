"""The report of a run, as JSON and as text. `page` draws it."""

import json
from collections import Counter
from typing import Any

from .labels import KINDS, describe
from .records import Result

FORMAT = "nrdf-clean-report"
VERSION = 1
PAGE = "report.html"


def worst_first(results: list[Result]) -> list[Result]:
    def badness(result: Result) -> tuple[bool, float, str]:
        most_moved = max((take["moved_cm"] for take in result["takes"]), default=0)
        return not result["error"], -most_moved, result["file"]

    return sorted(results, key=badness)


def _without_plots(result: Result) -> Result:
    takes = [{key: value for key, value in take.items() if key != "plots"} for take in result["takes"]]
    return result | {"takes": takes}


def as_json(results: list[Result]) -> str:
    files = [_without_plots(result) for result in worst_first(results)]
    return json.dumps({"format": FORMAT, "version": VERSION, "files": files}, indent=1) + "\n"


def printable(text: str) -> str:
    """A name may hold control codes, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def title_of(result: Result, take: dict[str, Any]) -> str:
    if take["name"]:
        return printable(f"{result['file']} ({take['name']})")
    return printable(result["file"])


def counts_of(take: dict[str, Any]) -> str:
    counts = Counter(KINDS[repair["kind"]][0].lower() for repair in take["repairs"])
    repaired = ", ".join(f"{name}: {count}" for name, count in counts.most_common())
    if take["left"]:
        return f"{repaired or 'no repairs'}; found but left: {len(take['left'])}"
    return repaired or "no faults"


def done_of_all(results: list[Result]) -> str:
    """Such as "3 of 4 files"."""
    counted = [result for result in results if "passed_over" not in result]
    return f"{sum(not result['error'] for result in counted)} of {len(counted)} files"


def remarks(results: list[Result]) -> list[str]:
    """What a user must hear at the end of a run: of each kind, a count and the first."""
    passed = [result["passed_over"] for result in results if "passed_over" in result]
    notes = [(result, take, note) for result in results for take in result["takes"] for note in take["notes"]]
    lines = [_what_was_left(results)]
    if passed:
        lines.append(f"Passed over, as no takes: {len(passed):,}. The first is {printable(passed[0])}")
    if notes:
        result, take, note = notes[0]
        lines.append(f"Notes: {len(notes):,}. The first, on {title_of(result, take)}: {printable(note)}")
    return [line for line in lines if line]


def _what_was_left(results: list[Result]) -> str:
    left = [(result, take, row) for result in results for take in result["takes"] for row in take["left"]]
    if not left:
        return ""
    result, take, first = left[0]
    return f"Found but left: {len(left):,}. The first, in {title_of(result, take)}: {first['reason']}"


def _line(row: dict[str, Any], lead: str = "") -> str:
    frames = f"{row['first']}-{row['last']}"
    return f"  {frames:>13}  {printable(row['bone'])}: {lead}{describe(row['kind'], row['size'])}"


def as_text(results: list[Result]) -> str:
    lines = []
    for result in worst_first(results):
        if "passed_over" in result:
            lines.append(f"Passed over {printable(result['passed_over'])}")
        for take in result["takes"]:
            lines.append(f"{title_of(result, take)}: {take['frames']:,} frames; {counts_of(take)}")
            lines += [f"  {printable(note)}" for note in take["notes"]]
            lines += [_line(repair) for repair in take["repairs"]]
            lines += [_line(left, "left as it is: ") for left in take["left"]]
    return "\n".join(lines)
