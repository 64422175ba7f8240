"""The report as one page that needs nothing else: a table of takes, and each one's plots and player."""

import json
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ..body.human import HUMAN
from ..formats.files import replacing
from .labels import describe
from .records import Result
from .report import PAGE, as_json, counts_of, done_of_all, printable, title_of, worst_first

_LISTED = 500  # rows of one take's table
_WIDTH, _HEIGHT = 900, 90  # of a plot, in pixels
_MARGIN = 2  # pixels above and below a curve
_AXIS = 18  # pixels for the frame numbers
_LEAST_TOP = 0.1  # of a plot's scale, in its own unit
_MOST_TICKS = 10
_LEAST_FLOOR = 100  # centimetres across the picture of the trails

Take = dict[str, Any]


@dataclass(frozen=True)
class Wording:
    title: str
    done: str
    before: str
    after: str
    moved: str


CLEANING = Wording("Cleaning report", "cleaned", "before", "after", "The furthest that a joint was moved")
RETARGETING = Wording(
    "Retargeting report",
    "retargeted",
    "performer",
    "character",
    "The furthest that a joint is from the performer's",
)


CAPTURING = replace(RETARGETING, title="Capture report", done="captured")


def _html(text: str) -> str:
    return escape(printable(text))


def _polyline(name: str, curve: list[float], top: float) -> str:
    across = np.linspace(0, _WIDTH, len(curve))
    down = _HEIGHT - _MARGIN - (_HEIGHT - 2 * _MARGIN) * np.array(curve) / top
    points = " ".join(f"{x:.0f},{y:.0f}" for x, y in zip(across.tolist(), down.tolist(), strict=True))
    return f'<polyline class="{name}" points="{points}"/>'


def _frame_numbers(frames: int) -> str:
    spacing = next(
        step * 10**power for power in range(9) for step in (1, 2, 5) if frames <= _MOST_TICKS * step * 10**power
    )
    ticks = [1, *range(max(2, spacing), frames + 1, spacing)]
    places = np.clip(_WIDTH * (np.array(ticks) - 1) / max(frames - 1, 1), 6, _WIDTH - 16)
    return "".join(
        f'<text x="{x:.0f}" y="{_HEIGHT + _AXIS - 4}">{tick}</text>' for tick, x in zip(ticks, places, strict=True)
    )


def _plot(caption: str, unit: str, frames: int, curves: dict[str, list[float]]) -> str:
    top = max([_LEAST_TOP, *(value for curve in curves.values() for value in curve)])
    lines = "".join(_polyline(name, curve, top) for name, curve in curves.items())
    picture = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT + _AXIS}" role="img">{lines}{_frame_numbers(frames)}</svg>'
    return f"<figure><figcaption>{caption}, from 0 to {top:.1f} {unit}, by frame</figcaption>{picture}</figure>"


def _trails(trails: dict[str, list[list[list[int]]]]) -> str:
    points = np.concatenate([trail for both_feet in trails.values() for trail in both_feet])
    size = 1.1 * max(np.ptp(points, axis=0).max(), _LEAST_FLOOR)
    left, top = (points.min(0) + points.max(0) - size) / 2
    lines = [
        f'<polyline class="{name}" points="{" ".join(f"{x},{y}" for x, y in trail)}"/>'
        for name, both_feet in trails.items()
        for trail in both_feet
    ]
    view = f"{left:.0f} {top:.0f} {size:.0f} {size:.0f}"
    picture = f'<svg class="trails" viewBox="{view}" role="img">{"".join(lines)}</svg>'
    caption = f"The feet's trails from above, {size / 100:.1f} m across"
    return f"<figure><figcaption>{caption}</figcaption>{picture}</figure>"


def _player(player: dict[str, Any]) -> str:
    return (
        f"<figure class=\"player\" data-clip='{json.dumps(player)}'>"
        "<figcaption>Around the largest change. Drag to turn</figcaption><canvas></canvas>"
        '<div><button type="button">Play</button>'
        '<input type="range" value="0" aria-label="Frame"><output></output></div></figure>'
    )


def _findings(title: str, heading: str, rows: list[dict[str, Any]], is_open: bool = False) -> str:
    if not rows:
        return ""
    table = f"<tr><th>Frames<th>Bone<th>{heading}"
    for row in rows[:_LISTED]:
        what = _html(describe(row["kind"], row["size"]))
        table += f"<tr><td>{row['first']}&ndash;{row['last']}<td>{_html(row['bone'])}<td>{what}"
    more = f"<p>and {len(rows) - _LISTED:,} more, in report.json" if len(rows) > _LISTED else ""
    tag = "<details open>" if is_open else "<details>"
    return f"{tag}<summary>{title}</summary><table>{table}</table>{more}</details>"


def _section(number: int, result: Result, take: Take, wording: Wording) -> str:
    plots = take["plots"]
    frames = take["frames"]
    legend = f'<b class="before">{wording.before}</b> and <b class="after">{wording.after}</b>'
    shake = f"Acceleration of the joints, {legend}"
    outcome = (
        f" Joints moved {take['moved_cm']:.2f} cm on average; {counts_of(take)}." if wording == CLEANING else ""
    )
    return (
        f'<section id="take-{number}"><h2>{escape(title_of(result, take))}</h2>'
        f'<p>{frames:,} frames.{outcome} <a href="#takes">Back to the table</a>'
        + "".join(f"<p>{_html(note)}." for note in take["notes"])
        + f'<div class="pair">{_player(plots["player"])}{_trails(plots["trails"])}</div>'
        + _plot(shake, "cm/frame²", frames, {"before": plots["before"], "after": plots["after"]})
        + _plot(wording.moved, "cm", frames, {"moved": plots["moved"]})
        + _findings("Repairs", "Fault", take["repairs"])
        + _findings("Found but left", "What and why", take["left"], is_open=True)
        + "</section>"
    )


def _table(failed: list[Result], takes: list[tuple[Result, Take]], wording: Wording) -> str:
    counted = {"Repairs": "repairs", "Left": "left"} if wording == CLEANING else {}
    counted["Notes"] = "notes"
    headings = ["Take", "Frames", "Mean change, cm", "Largest, cm", *counted]
    head = "".join(f'<th><button type="button">{heading}</button>' for heading in headings)
    rows = [
        f'<tr><td>{_html(result["file"])}<td class="error" colspan="{len(headings) - 1}">{_html(result["error"])}'
        for result in failed
    ]
    for number, (result, take) in enumerate(takes):
        figures = [take["frames"], f"{take['moved_cm']:.2f}", f"{max(take['plots']['moved']):.1f}"]
        figures += [len(take[key]) for key in counted.values()]
        link = f'<a href="#take-{number}">{escape(title_of(result, take))}</a>'
        rows.append(f"<tr><td>{link}" + "".join(f"<td>{figure}" for figure in figures))
    return f'<div id="takes"><table><thead><tr>{head}</thead><tbody>{"".join(rows)}</tbody></table></div>'


def _beside(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def as_page(results: list[Result], wording: Wording = CLEANING) -> str:
    failed = [result for result in worst_first(results) if result["error"]]
    takes = [(result, take) for result in worst_first(results) for take in result["takes"]]
    takes.sort(key=lambda pair: -pair[1]["moved_cm"])
    script = f"const PARENTS = {list(HUMAN.parents)};\n{_beside('page.js')}"
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{wording.title}</title>',
        f"<style>{_beside('page.css')}</style>",
        f"<h1>{wording.title}</h1><p>{done_of_all(results)} were {wording.done}. "
        "Click a heading to sort, or a take to see it. Distances are on an adult.",
        _table(failed, takes, wording),
        *(_section(number, result, take, wording) for number, (result, take) in enumerate(takes)),
        f'<script type="module">{script}</script>',
    ]
    return "\n".join(parts) + "\n"


def write_reports(out: Path, results: list[Result], wording: Wording = CLEANING) -> None:
    for name, text in (("report.json", as_json(results)), (PAGE, as_page(results, wording))):
        with replacing(out / name) as scratch:
            scratch.write_text(text, encoding="utf-8", newline="\n")
