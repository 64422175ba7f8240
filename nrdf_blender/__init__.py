"""NRDF for Blender. Importing this package loads neither bpy nor torch."""

import atexit


def register() -> None:
    from . import operators, panels
    from .scene.compat import is_python_module

    operators.register()
    panels.register()
    if is_python_module():
        atexit.register(unregister)  # the bpy module hangs at exit while classes are registered


def unregister() -> None:
    from . import operators, panels

    atexit.unregister(unregister)
    panels.unregister()
    operators.unregister()
