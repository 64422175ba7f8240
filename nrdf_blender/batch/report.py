"""The report of a run, as JSON, as text, and as one page that needs nothing else."""

import json
from collections import Counter
from html import escape
from pathlib import Path
from typing import Any

from ..formats.files import replacing
from ..solvers.motion.clean.findings import KINDS, describe
from .records import Result

FORMAT, VERSION = "nrdf-clean-report", 1
PAGE = "report.html"
_LISTED = 500  # repairs of one take on the page
_WIDTH, _HEIGHT = 900, 90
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
        return not result["error"], -max((take["moved_cm"] for take in result["takes"]), default=0), result["file"]

    return sorted(results, key=badness)


def as_json(results: list[Result]) -> str:
    files = [
        r | {"takes": [{k: v for k, v in take.items() if k != "plots"} for take in r["takes"]]}
        for r in worst_first(results)
    ]
    return json.dumps({"format": FORMAT, "version": VERSION, "files": files}, indent=1) + "\n"


def printable(text: str) -> str:
    """A name may hold control codes, which a terminal would obey."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def _title(result: Result, take: dict[str, Any]) -> str:
    return printable(result["file"] + (f" ({take['name']})" if take["name"] else ""))


def _counts(take: dict[str, Any]) -> str:
    counts = Counter(KINDS[repair["kind"]][0].lower() for repair in take["repairs"])
    return ", ".join(f"{name}: {count}" for name, count in counts.most_common()) or "no faults"


def as_text(results: list[Result]) -> str:
    lines = []
    for result in worst_first(results):
        for take in result["takes"]:
            lines.append(f"{_title(result, take)}: {take['frames']:,} frames; {_counts(take)}")
            for repair in take["repairs"]:
                frames = f"{repair['first']}-{repair['last']}"
                lines.append(
                    f"  {frames:>13}  {printable(repair['bone'])}: {describe(repair['kind'], repair['size'])}"
                )
    return "\n".join(lines)


def _html(text: str) -> str:
    return escape(printable(text))


def _plot(caption: str, unit: str, curves: dict[str, list[float]]) -> str:
    top, lines = max([0.1, *(value for curve in curves.values() for value in curve)]), ""
    for name, curve in curves.items():
        step = _WIDTH / max(len(curve) - 1, 1)
        points = " ".join(
            f"{i * step:.0f},{_HEIGHT - 2 - (_HEIGHT - 4) * v / top:.1f}" for i, v in enumerate(curve)
        )
        lines += f'<polyline class="{name}" points="{points}"/>'
    picture = f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{lines}</svg>'
    return f"<figure><figcaption>{caption}, from 0 to {top:.1f} {unit}</figcaption>{picture}</figure>"


def _section(result: Result, take: dict[str, Any]) -> str:
    plots, repairs = take["plots"], take["repairs"]
    rows = "".join(
        f"<tr><td>{r['first']}&ndash;{r['last']}<td>{_html(r['bone'])}<td>{describe(r['kind'], r['size'])}"
        for r in repairs[:_LISTED]
    )
    more = f"<p>and {len(repairs) - _LISTED:,} more, in report.json" if len(repairs) > _LISTED else ""
    shake = 'Acceleration of the joints <b class="before">before</b> and <b class="after">after</b>'
    return (
        f"<section><h2>{escape(_title(result, take))}</h2>"
        f"<p>{take['frames']:,} frames. Joints moved {take['moved_cm']:.2f} cm on average; {_counts(take)}."
        + _plot(shake, "cm/frame²", {"before": plots["before"], "after": plots["after"]})
        + _plot("The furthest that a joint was moved", "cm", {"moved": plots["moved"]})
        + (
            f"<details><summary>Repairs</summary><table><tr><th>Frames<th>Bone<th>Fault{rows}</table>{more}</details>"
            if rows
            else ""
        )
        + "</section>"
    )


def as_page(results: list[Result]) -> str:
    failed = [result for result in worst_first(results) if result["error"]]
    takes = [(result, take) for result in worst_first(results) for take in result["takes"]]
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Cleaning report</title>',
        f"<style>{_STYLE}</style>",
        f"<h1>Cleaning report</h1><p>{len(results) - len(failed)} of {len(results)} files were cleaned. "
        "The worst takes come first, time runs from left to right, and distances are on an adult.",
        *(f'<section><h2>{_html(r["file"])}</h2><p class="error">{_html(r["error"])}</section>' for r in failed),
        *(_section(*pair) for pair in sorted(takes, key=lambda pair: -pair[1]["moved_cm"])),
    ]
    return "\n".join(parts) + "\n"


def write(out: Path, results: list[Result]) -> None:
    for name, text in (("report.json", as_json(results)), (PAGE, as_page(results))):
        with replacing(out / name) as scratch:
            scratch.write_text(text, encoding="utf-8")
