"""Builds the extension zips. With no flags: the CPU zip for this machine and Python, and the small zip."""

import argparse
import itertools
import sys
from pathlib import Path

from .extension import PROJECT, build, write_repository
from .targets import FLAVOURS, PLATFORMS, PYTHONS, DistError, Target


def main() -> int:
    parser = argparse.ArgumentParser("python -m tools.dist", description=__doc__)
    host = [name for name, (_, system, *_) in PLATFORMS.items() if system == sys.platform]
    parser.add_argument("--platform", nargs="+", choices=PLATFORMS, default=host)
    parser.add_argument("--python", nargs="+", choices=PYTHONS, default=["{}.{}".format(*sys.version_info)])
    parser.add_argument("--flavour", nargs="+", choices=FLAVOURS, default=["cpu", "small"])
    parser.add_argument("--wheels", type=Path, help="a folder of wheels, used beside pip's sources")
    parser.add_argument("--index", help="a wheel index, used beside pip's sources")
    parser.add_argument("--out", type=Path, default=PROJECT / "dist")
    options = parser.parse_args()
    given = {"--find-links": options.wheels, "--extra-index-url": options.index}
    sources = [f"{flag}={value}" for flag, value in given.items() if value]
    targets = itertools.starmap(Target, itertools.product(options.platform, options.python, options.flavour))
    status = 0
    for label, target in {target.label: target for target in targets}.items():
        try:
            built = build(target, options.out, sources)
            write_repository(options.out, target.flavour)
            print(f"Built {built}, {built.stat().st_size >> 20} MB", flush=True)
        except DistError as error:
            print(f"{label} was not built: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
