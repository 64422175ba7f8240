"""Reading the add-on's preferences."""

from pathlib import Path

import bpy

ADD_ON = __name__.rsplit(".", 2)[0]


def device() -> str:
    """AUTO also where a script registered the package without enabling it as an add-on."""
    add_on = bpy.context.preferences.addons.get(ADD_ON)
    return add_on.preferences.device if add_on and add_on.preferences else "AUTO"


def detector_folder() -> Path | None:
    """That of the user's own BlazePose models, if there is one."""
    add_on = bpy.context.preferences.addons.get(ADD_ON)
    folder = add_on.preferences.detector_folder if add_on and add_on.preferences else ""
    return Path(bpy.path.abspath(folder)) if folder else None
