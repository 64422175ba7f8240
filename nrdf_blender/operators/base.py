"""What all operators share: a reason when disabled, and a message in place of a traceback."""

from collections.abc import Iterable
from pathlib import Path

import bpy
from bpy.types import Context, Operator

from ..errors import NrdfError
from ..scene.selection import active_armature


class Reporting(Operator):
    """Subclasses put their work in `run`."""

    bl_options = {"REGISTER", "UNDO"}

    def run(self, context: Context) -> None:
        raise NotImplementedError

    def execute(self, context: Context) -> set[str]:
        try:
            self.run(context)
        except NrdfError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}


class OnArmature(Reporting):
    @classmethod
    def poll(cls, context: Context) -> bool:
        try:
            active_armature(context)
        except NrdfError as error:
            cls.poll_message_set(str(error))
            return False
        return True


def chosen_path(text: str) -> Path:
    if not text:
        raise NrdfError("No file was chosen")
    return Path(bpy.path.abspath(text))


def listed(names: Iterable[str]) -> str:
    return ", ".join(dict.fromkeys(names))
