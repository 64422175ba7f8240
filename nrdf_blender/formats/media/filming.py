"""What the animator says of a video."""

from dataclasses import dataclass

MOST_PEOPLE = 8
SUFFIXES = (".mp4", ".mov", ".m4v", ".mkv", ".webm", ".avi", ".mts", ".m2ts", ".mpg")


@dataclass(frozen=True)
class Filming:
    person: int = 0  # counted from the largest
    start: float = 0.0  # seconds
    end: float = 0.0  # seconds; 0 is the video's end
    lens: float = 0.0  # millimetres, over 36 along the longer side; 0 is the file's, or a phone's
    is_mirrored: bool = False
    turns: int = 0  # quarter turns clockwise, beyond what the file says
    rate: float = 0.0  # frames a second; 0 is the file's, or for a sequence the scene's
