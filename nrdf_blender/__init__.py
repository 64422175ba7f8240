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
    """Blender and our own exit handler may both call it, in either order."""
    from . import operators, panels
    from .scene.settings import is_registered

    atexit.unregister(unregister)
    if not is_registered():
        return
    panels.unregister()
    operators.unregister()
