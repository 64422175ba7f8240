"""The `nrdf` command."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from ..errors import NrdfError
from . import capture, clean, demo, fetch_detector, inspect, retarget, train

_INTERRUPTED = 130  # the exit status that shells give after Ctrl-C


def main(arguments: Sequence[str] | None = None) -> int:
    """Without `arguments` it is the whole program, and may end the process."""
    status = _run(arguments)
    if arguments is None and "bpy" in sys.modules:
        # After a glTF export, with torch loaded, the bpy package hangs at exit.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status)
    return status


def _run(arguments: Sequence[str] | None) -> int:
    parser = argparse.ArgumentParser("nrdf", description="Pose priors for Blender.")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, module in (
        ("clean", clean),
        ("inspect", inspect),
        ("retarget", retarget),
        ("capture", capture),
        ("demo", demo),
        ("train", train),
        ("fetch-detector", fetch_detector),
    ):
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may be in a script that the terminal lacks
    try:
        return options.run(options) or 0
    except NrdfError as error:
        print(f"nrdf: {error}", file=sys.stderr)
        return 1
    except ImportError as error:
        print(f"nrdf: a package that this needs could not be loaded: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("nrdf: stopped", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
