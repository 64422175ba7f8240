"""The report of a run, as JSON, as text, and as one page that needs nothing else."""

import json
from collections import Counter
from html import escape
from pathlib import Path
from typing import Any

from ..formats.files import replacing
from ..solvers.motion.clean.findings import KINDS, describe
from .records import Result

FORMAT = "nrdf-clean-report"
VERSION = 1
PAGE = "report.html"
_LISTED = 500  # rows of one table on the page
_WIDTH, _HEIGHT = 900, 90  # of a plot, in pixels
_MARGIN = 2  # pixels above and below a curve
_LEAST_TOP = 0.1  # of a plot's scale, in its own unit
_STYLE = """
body { font: 15px system-ui, sans-serif; max-width: 60em; margin: 2em auto; padding: 0 1em; color: #222 }
section { border-top: 1px solid #ccc; overflow-wrap: anywhere } h2 { font-size: 1.1em }
svg { width: 100%; background: #f6f6f6 } polyline { fill: none; stroke-width: 1.3 }
figure { margin: .6em 0 } figcaption { font-size: .85em; color: #555 }
td, th { padding: 0 2em 0 0; text-align: left }
.before, .error { color: #c33; stroke: #d66 } .after { color: #173; stroke: #173 } .moved { stroke: #36b }
"""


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


def _title(result: Result, take: dict[str, Any]) -> str:
    if take["name"]:
        return printable(f"{result['file']} ({take['name']})")
    return printable(result["file"])


def _counts(take: dict[str, Any]) -> str:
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
        lines.append(f"Notes: {len(notes):,}. The first, on {_title(result, take)}: {printable(note)}")
    return [line for line in lines if line]


def _what_was_left(results: list[Result]) -> str:
    left = [(result, take, row) for result in results for take in result["takes"] for row in take["left"]]
    if not left:
        return ""
    result, take, first = left[0]
    return f"Found but left: {len(left):,}. The first, in {_title(result, take)}: {first['reason']}"


def _line(row: dict[str, Any], lead: str = "") -> str:
    frames = f"{row['first']}-{row['last']}"
    return f"  {frames:>13}  {printable(row['bone'])}: {lead}{describe(row['kind'], row['size'])}"


def as_text(results: list[Result]) -> str:
    lines = []
    for result in worst_first(results):
        if "passed_over" in result:
            lines.append(f"Passed over {printable(result['passed_over'])}")
        for take in result["takes"]:
            lines.append(f"{_title(result, take)}: {take['frames']:,} frames; {_counts(take)}")
            lines += [f"  {printable(note)}" for note in take["notes"]]
            lines += [_line(repair) for repair in take["repairs"]]
            lines += [_line(left, "left as it is: ") for left in take["left"]]
    return "\n".join(lines)


def _html(text: str) -> str:
    return escape(printable(text))


def _polyline(name: str, curve: list[float], top: float) -> str:
    step = _WIDTH / max(len(curve) - 1, 1)
    points = []
    for index, value in enumerate(curve):
        x = index * step
        y = _HEIGHT - _MARGIN - (_HEIGHT - 2 * _MARGIN) * value / top
        points.append(f"{x:.0f},{y:.1f}")
    return f'<polyline class="{name}" points="{" ".join(points)}"/>'


def _plot(caption: str, unit: str, curves: dict[str, list[float]]) -> str:
    values = [value for curve in curves.values() for value in curve]
    top = max([_LEAST_TOP, *values])
    lines = "".join(_polyline(name, curve, top) for name, curve in curves.items())
    picture = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{lines}</svg>'
    return f"<figure><figcaption>{caption}, from 0 to {top:.1f} {unit}</figcaption>{picture}</figure>"


def _table(title: str, heading: str, rows: list[dict[str, Any]], is_open: bool = False) -> str:
    if not rows:
        return ""
    table = f"<tr><th>Frames<th>Bone<th>{heading}"
    for row in rows[:_LISTED]:
        what = _html(describe(row["kind"], row["size"]))
        table += f"<tr><td>{row['first']}&ndash;{row['last']}<td>{_html(row['bone'])}<td>{what}"
    more = f"<p>and {len(rows) - _LISTED:,} more, in report.json" if len(rows) > _LISTED else ""
    tag = "<details open>" if is_open else "<details>"
    return f"{tag}<summary>{title}</summary><table>{table}</table>{more}</details>"


def _section(result: Result, take: dict[str, Any]) -> str:
    plots = take["plots"]
    shake = 'Acceleration of the joints <b class="before">before</b> and <b class="after">after</b>'
    return (
        f"<section><h2>{escape(_title(result, take))}</h2>"
        f"<p>{take['frames']:,} frames. Joints moved {take['moved_cm']:.2f} cm on average; {_counts(take)}."
        + "".join(f"<p>{_html(note)}." for note in take["notes"])
        + _plot(shake, "cm/frame²", {"before": plots["before"], "after": plots["after"]})
        + _plot("The furthest that a joint was moved", "cm", {"moved": plots["moved"]})
        + _table("Repairs", "Fault", take["repairs"])
        + _table("Found but left", "What and why", take["left"], is_open=True)
        + "</section>"
    )


def _failure_section(result: Result) -> str:
    return f'<section><h2>{_html(result["file"])}</h2><p class="error">{_html(result["error"])}</section>'


def as_page(results: list[Result]) -> str:
    failed = [result for result in worst_first(results) if result["error"]]
    takes = [(result, take) for result in worst_first(results) for take in result["takes"]]
    takes.sort(key=lambda pair: -pair[1]["moved_cm"])
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Cleaning report</title>',
        f"<style>{_STYLE}</style>",
        f"<h1>Cleaning report</h1><p>{done_of_all(results)} were cleaned. "
        "The worst takes come first, time runs from left to right, and distances are on an adult.",
        *(_failure_section(result) for result in failed),
        *(_section(result, take) for result, take in takes),
    ]
    return "\n".join(parts) + "\n"


def write(out: Path, results: list[Result]) -> None:
    for name, text in (("report.json", as_json(results)), (PAGE, as_page(results))):
        with replacing(out / name) as scratch:
            scratch.write_text(text, encoding="utf-8")
