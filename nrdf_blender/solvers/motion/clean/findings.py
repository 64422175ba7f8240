"""What the user asks of the cleaner, and what it reports."""

from dataclasses import dataclass

# Each kind of fault: its name for users, and the unit of its size.
KINDS = {
    "dropout": ("Dropout", ""),
    "spike": ("Spike", "°"),
    "flip": ("Flip", "°"),
    "jump": ("Jump", " cm"),
    "impossible": ("Impossible joint", "°"),
    "jitter": ("Jitter", "°"),
    "shake": ("Shake", " cm"),
    "skate": ("Foot skate", " cm"),
    "intersection": ("Intersection", " cm"),
    "stuck": ("Intersection left", ""),
}
# Each stage: its name for users, what it does, and its greatest strength.
STAGES = {
    "glitches": ("Glitches", "Refill spikes, flips and frozen stretches from their neighbours", 1.0),
    "joints": ("Joints", "Repair joints that no human could hold", 1.0),
    "jitter": ("Jitter", "Take out the noise that the take shows, or above 1 more", 10.0),
    "feet": ("Feet", "Hold planted feet still", 1.0),
    "intersections": ("Intersections", "Take limbs out of the body", 1.0),
}


@dataclass(frozen=True)
class Strengths:
    """For each stage: 0 is off, and 1 is what the take is judged to need."""

    glitches: float = 1.0
    joints: float = 1.0
    jitter: float = 1.0
    feet: float = 1.0
    intersections: float = 1.0


@dataclass(frozen=True)
class Repair:
    kind: str
    bone: str
    first: int  # samples of the take, from 0
    last: int
    size: float = 0.0


def describe(kind: str, size: float) -> str:
    name, unit = KINDS[kind]
    return f"{name}, {size:.{int(size < 10)}f}{unit}" if unit else name
