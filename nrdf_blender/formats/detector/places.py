"""Where BlazePose's models are. They are Google's, and come from its own wheel: see `cli.fetch_detector`."""

import os
from pathlib import Path

from ...errors import NrdfError
from ...paths import PACKAGE

FINDER = "pose_detection.tflite"
BODY = "pose_landmark_full.tflite"
HAND = "hand_landmark_full.tflite"
LICENCE = "LICENSE"
COMMAND = "nrdf fetch-detector"

# What may stand in for each in a folder of the user's, the best first.
_PATTERNS = {
    FINDER: ("pose_detect*",),
    BODY: ("pose_landmark*heavy*", "pose_landmark*"),
    HAND: ("hand_landmark*full*", "hand_landmark*"),
}


def homes() -> list[Path]:
    """Beside the package, as in the zip; or where that cannot be written, in the user's cache."""
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or os.path.expanduser("~/.cache")
    return [PACKAGE / "detector", Path(cache) / "nrdf" / "detector"]


def _in_folder(folder: Path, name: str) -> Path | None:
    try:
        models = sorted(path for path in folder.iterdir() if path.suffix.lower() == ".tflite")
    except OSError as error:
        raise NrdfError(f"The detector's folder, {folder}, cannot be read ({error.strerror})") from error
    fitting = (path for pattern in _PATTERNS[name] for path in models if Path(path.name.lower()).match(pattern))
    return next(fitting, None)


def model_file(name: str, folder: Path | None = None) -> Path:
    """The user's `folder` must have a body model. What else it lacks is the usual one."""
    if folder and (own := _in_folder(folder, name)):
        return own
    if folder and name == BODY:
        raise NrdfError(f"The detector's folder, {folder}, has no pose_landmark*.tflite")
    for home in homes():
        if (home / name).is_file():
            return home / name
    raise NrdfError(f'The person detector is not installed. Run "{COMMAND}" in a terminal, or install the zip')
