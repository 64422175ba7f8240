"""The way to torch and the prior, which load on first use."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING

import bpy

from ..errors import NrdfError

if TYPE_CHECKING:
    from ..priors.devices import Prior

_prior: "Prior | None" = None
failure = ""  # why torch or another package could not be loaded, and what to do


def is_loaded() -> bool:
    return _prior is not None


def unload() -> None:
    global _prior, failure
    if _prior is not None:
        from ..priors.devices import forget

        forget()
    _prior, failure = None, ""


def explain(error: ImportError | OSError) -> str:
    global failure
    name = (getattr(error, "name", None) or "torch").partition(".")[0]
    advice = "Install the CPU zip for this system and this version of Blender, then restart Blender"
    failure = f"{name} could not be loaded ({str(error).strip()[:150]}). {advice}"
    return failure


@contextlib.contextmanager
def _saying_so() -> Iterator[None]:
    """Blender draws nothing until an operator ends, unless it is made to."""
    window = bpy.context.window
    window.workspace.status_text_set("NRDF is loading torch. This takes a few seconds, once")
    window.cursor_modal_set("WAIT")
    bpy.ops.wm.redraw_timer(type="DRAW_WIN_SWAP", iterations=1)
    try:
        yield
    finally:
        window.cursor_modal_restore()
        window.workspace.status_text_set(None)


def load(quietly: bool = False) -> "Prior":
    """Call this before importing anything that needs torch. A handler may not draw, and does it quietly."""
    global _prior, failure
    if _prior is None:
        with contextlib.nullcontext() if quietly or bpy.app.background or not bpy.context.window else _saying_so():
            try:
                from ..priors.devices import Prior
                from ..priors.weights import shipped
            except (ImportError, OSError) as error:
                raise NrdfError(explain(error)) from error
        _prior, failure = Prior(shipped()), ""
    return _prior
