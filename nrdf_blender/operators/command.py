"""The `nrdf` command inside Blender: blender -c nrdf ..."""

import bpy

_handles: list[object] = []


def run(arguments: list[str]) -> int:
    from ..cli import main

    try:
        return main(arguments)
    except SystemExit as stop:  # argparse has printed its help, or what is wrong
        return stop.code if isinstance(stop.code, int) else 1


def register() -> None:
    _handles.append(bpy.utils.register_cli_command("nrdf", run))


def unregister() -> None:
    while _handles:
        bpy.utils.unregister_cli_command(_handles.pop())
