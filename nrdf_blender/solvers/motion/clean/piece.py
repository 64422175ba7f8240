"""One piece of a take, between two cuts, with what every stage needs to know of it."""

from dataclasses import dataclass

from ....collision.clip_bodies import PosedBodyAt
from ....geometry.matrices import Mask
from ....rig.clip import Clip
from ..contacts.kinds import ContactSpan


@dataclass(frozen=True, eq=False)
class Piece:
    clip: Clip
    free: Mask  # (bones,): those that may change
    is_keyed: bool  # it looks made by hand
    anchored: Mask  # (frames,): where the root may not move, as outside a range
    is_in_place_loop: bool = False
    contacts: list[ContactSpan] | None = None  # the animator's, in place of those that are found
    posed_body_at: PosedBodyAt | None = None  # with the character's own mesh
