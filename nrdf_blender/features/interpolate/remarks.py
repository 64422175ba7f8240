"""What Interpolate says of keys that no body could travel between."""

from ...geometry.matrices import X, length
from ...scene.staging.stage import Stage
from ...solvers.motion.edit.goals import Remark
from ...solvers.motion.gaits.journeys import LONGEST

_SAID = 3  # remarks


def in_words(stage: Stage, remarks: list[Remark]) -> list[str]:
    """The first of each kind."""
    firsts = {remark.kind: remark for remark in reversed(remarks)}
    if firsts.keys() - {"slides", "blocked"}:  # those follow from it
        firsts = {kind: remark for kind, remark in firsts.items() if kind not in ("slides", "blocked")}
    return [_sentence(stage, remark) for remark in sorted(firsts.values(), key=lambda own: own.frame)[:_SAID]]


def _sentence(stage: Stage, remark: Remark) -> str:
    frame = f"frame {stage.frames[remark.frame]:.0f}"
    size = float(length(stage.world.in_scene(remark.size * X)))
    metres, seconds = f"{round(size, 1):g} m", f"{round(remark.seconds, 2):g} s"
    sentences = {
        "too_fast": f"From {frame}, the keys ask for {metres} in {seconds}. No one of this size is that fast",
        "too_high": f"From {frame}, the keys ask for a jump {metres} up, which no one of this size can make",
        "hurried_jump": f"The jump from {frame} needs {seconds} between its keys, and so it falls too fast",
        "too_long": f"The keys from {frame} are {seconds} apart. A gait needs a key every {LONGEST:.0f} s",
        "not_on_foot": f"From {frame} it glides, as one key does not stand. Put what it stands on in Obstacles",
        "no_style": f"From {frame} it glides. A creature needs a walk or a run of its own: name one in Style",
        "no_way": f"From {frame}, no way through the set has room for the body. Move the path, or add a key",
        "no_jump": f"From {frame}, the ground asks for a jump, but frames are too few or the style has none",
        "slides": f"A foot slides by {metres} from {frame}. Try another variation, or allow more time",
    }
    return sentences.get(remark.kind) or stage.in_words(remark)
