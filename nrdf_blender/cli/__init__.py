"""The `nrdf` command."""

import argparse
import sys
from collections.abc import Sequence

from ..errors import NrdfError
from . import demo, train


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser("nrdf", description="Pose priors for Blender.")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for name, module in (("demo", demo), ("train", train)):
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    try:
        options.run(options)
    except NrdfError as error:
        print(f"nrdf: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("nrdf: stopped", file=sys.stderr)
        return 130
    return 0
