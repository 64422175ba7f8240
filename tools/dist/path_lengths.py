"""Windows allows a path 259 characters, and Blender drops a wheel that has a longer one once it is installed."""

import csv
import io
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from .targets import DistError

LONGEST_PATH = 259
_USER = 20 * "u"  # the longest name that Windows gives an account
_EXTENSIONS = f"C:/Users/{_USER}/AppData/Roaming/Blender Foundation/Blender/5.1/extensions"
WHEEL_FOLDER = f"{_EXTENSIONS}/.local/lib/python3.13/site-packages/"
ADD_ON_FOLDER = f"{_EXTENSIONS}/user_default/nrdf_blender@/"  # as it is named while it is unpacked
_LICENCES = ".dist-info/licenses/"


def _shortened(name: str) -> str:
    """A licence that lies too deep moves up, and keeps the name of its own folder."""
    if len(WHEEL_FOLDER + name) <= LONGEST_PATH or _LICENCES not in name:
        return name
    path = PurePosixPath(name)
    top = name.partition(_LICENCES)[0] + _LICENCES
    return f"{top}{path.parent.name}-{zlib.crc32(name.encode()):08x}/{path.name}"


def _renamed_record(record: bytes) -> bytes:
    stream = io.StringIO()
    rows = csv.reader(record.decode().splitlines())
    csv.writer(stream, lineterminator="\n").writerows([_shortened(row[0]), *row[1:]] for row in rows if row)
    return stream.getvalue().encode()


def shorten_licence_paths(wheel: Path) -> None:
    """Every file stays, and the wheel's list of them is kept true."""
    scratch = wheel.with_suffix(".short")
    with zipfile.ZipFile(wheel) as source:
        if all(_shortened(name) == name for name in source.namelist()):
            return
        with zipfile.ZipFile(scratch, "w") as archive:
            for member in source.infolist():
                data = source.read(member)
                if member.filename.endswith(".dist-info/RECORD"):
                    data = _renamed_record(data)
                renamed = zipfile.ZipInfo(_shortened(member.filename), member.date_time)
                renamed.external_attr = member.external_attr
                archive.writestr(renamed, data, member.compress_type)
    scratch.replace(wheel)


def check_path_lengths(stage: Path, wheels: Iterable[Path]) -> None:
    paths = [ADD_ON_FOLDER + path.relative_to(stage).as_posix() for path in stage.rglob("*")]
    for wheel in wheels:
        with zipfile.ZipFile(wheel) as archive:
            paths += [WHEEL_FOLDER + name for name in archive.namelist()]
    longest = max(paths, key=len)
    if len(longest) > LONGEST_PATH:
        raise DistError(f"{longest} has {len(longest)} characters, and Windows allows {LONGEST_PATH}")
