"""The way to torch and the prior, which load on first use."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bpy

from ..errors import NrdfError
from ..fallback import try_cuda_again
from ..formats.prior_header import shipped

if TYPE_CHECKING:
    from ..priors.devices import Prior

_priors: dict[Path, "Prior"] = {}
_is_on_one_pose = False
failure = ""  # why torch or another package could not be loaded, and what to do


def is_on_one_pose() -> bool:
    return _is_on_one_pose


@contextlib.contextmanager
def one_pose() -> Iterator[None]:
    """After `load`: one thread and no autograd meanwhile. On a busy machine a thread pool stalls small work."""
    import torch

    global _is_on_one_pose
    was, threads = _is_on_one_pose, torch.get_num_threads()
    _is_on_one_pose = True
    if threads > 1:
        torch.set_num_threads(1)
    try:
        with torch.no_grad(), small_algebra():
            yield
    finally:
        _is_on_one_pose = was
        if threads > 1:
            torch.set_num_threads(threads)


@functools.cache
def _thread_pools() -> Any:
    """None in a Blender that brings its own libraries, and lacks this one."""
    try:
        import scipy.linalg  # noqa: F401  # a pool is found only once its library is loaded
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()


def small_algebra() -> contextlib.AbstractContextManager[object]:
    """numpy and scipy use one thread meanwhile. On matrices of a body's size, their pools only wait and spin."""
    pools = _thread_pools()
    return pools.limit(limits=1, user_api="blas") if pools else contextlib.nullcontext()


def is_loaded() -> bool:
    return bool(_priors)


def unload() -> None:
    global failure
    if _priors:
        from ..priors.devices import forget

        forget()
    _priors.clear()
    try_cuda_again()
    failure = ""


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


def load(path: Path | None = None, quietly: bool = False) -> "Prior":
    """Call this before importing anything that needs torch. A handler may not draw, and does it quietly."""
    global failure
    path = path or shipped()
    if path not in _priors:
        can_draw = not quietly and not bpy.app.background and bpy.context.window
        with _saying_so() if can_draw and not is_loaded() else contextlib.nullcontext():
            try:
                from ..priors.devices import Prior
            except (ImportError, OSError) as error:
                raise NrdfError(explain(error)) from error
        _priors[path] = Prior(path)
        failure = ""
    return _priors[path]
