"""Operators that take a while: they show their progress, and Esc leaves everything as it was."""

import time

import bpy
from bpy.props import StringProperty
from bpy.types import Context, Event, Header

from ..errors import NrdfError
from ..fallback import work_with_fallback
from ..scene import backend
from ..work import Work, finish
from .base import Reporting, way_back

_SLICES = (0.05, 0.5)  # seconds of work between two redraws; within these, twice as long as a redraw takes
_TICK = 0.01  # seconds between two timer events
_NAVIGATION = ("MIDDLEMOUSE", "WHEEL", "TRACKPAD", "NDOF", "MOUSEMOVE", "TIMER")


class Lengthy(Reporting):
    """Subclasses put their work in `work`, which undoes any change but the pose if it is cancelled."""

    def work(self, context: Context) -> Work[None]:
        raise NotImplementedError

    def run(self, context: Context) -> None:
        with backend.small_algebra():
            finish(self.work(context))

    def invoke(self, context: Context, event: Event) -> set[str]:
        return self.start(context)

    def start(self, context: Context) -> set[str]:
        # An operator's own context does not outlive the call.
        self._work = work_with_fallback(lambda: self.work(bpy.context))
        self._timer = context.window_manager.event_timer_add(_TICK, window=context.window)
        self._way_back = way_back(context)
        self._paused_at = time.monotonic()
        outcome = self._advance(context)  # short work ends here, with no wait for the timer
        if outcome == {"RUNNING_MODAL"}:
            context.window_manager.modal_handler_add(self)
        return outcome

    def _work_a_slice(self) -> float:
        """The share that is done. Raises `StopIteration` once all is."""
        redraw = time.monotonic() - self._paused_at
        deadline = time.monotonic() + min(max(2 * redraw, _SLICES[0]), _SLICES[1])
        with backend.small_algebra():
            share = next(self._work)
            while time.monotonic() < deadline:
                share = next(self._work)
        self._paused_at = time.monotonic()
        return share

    def _show_progress(self, context: Context, share: float) -> None:
        def draw(header: Header, _: Context) -> None:
            header.layout.progress(factor=share, text=f"{self.bl_label}: {share:.0%}. Esc stops")

        context.workspace.status_text_set(draw)

    def modal(self, context: Context, event: Event) -> set[str]:
        """Only the view can be moved meanwhile, so that nothing changes under the work."""
        if event.type == "ESC":
            self.cancel(context)
            self._way_back()
            self.report({"INFO"}, f"{self.bl_label} was stopped")
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH" if event.type.startswith(_NAVIGATION) else "RUNNING_MODAL"}
        return self._advance(context)

    def _advance(self, context: Context) -> set[str]:
        outcome = "CANCELLED"
        try:
            self._show_progress(context, self._work_a_slice())
            outcome = "RUNNING_MODAL"
        except StopIteration:
            outcome = "FINISHED"
            self.wind_up(context)
        except NrdfError as error:
            self.report({"ERROR"}, str(error))
        except ImportError as error:
            self.report({"ERROR"}, backend.explain(error))
        finally:
            if outcome != "RUNNING_MODAL":
                self.cancel(context)
        return {outcome}

    def cancel(self, context: Context) -> None:
        if not hasattr(self, "_work"):  # a file browser was closed
            return
        self._work.close()
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)
        if context.screen:
            for area in context.screen.areas:
                area.tag_redraw()


class OnFile(Lengthy):
    """Its `invoke` opens a file browser, and says so. The work then runs in slices."""

    _browsing = False

    def execute(self, context: Context) -> set[str]:
        if not self._browsing:
            return super().execute(context)
        self._browsing = False
        return self.start(context)


class OnFolder(OnFile):
    """Asks for a folder first."""

    directory: StringProperty(subtype="DIR_PATH")  # type: ignore[valid-type]

    def invoke(self, context: Context, event: Event) -> set[str]:
        self._browsing = True
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}
