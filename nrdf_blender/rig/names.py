"""What bone names hint at. Hints only break ties; structure and geometry decide."""

import functools
import re
import unicodedata
from typing import NamedTuple

# The words that Mixamo, Rigify, Unreal, Biped, VRM, Daz, MakeHuman, Xsens, SMPL and MMD use for each
# part. A word under two parts means either, depending on the scheme.
PARTS = {
    "pelvis": "pelvis hips hip 下半身",
    "hip": "thigh upleg upperleg legupper hip femur leg 足",
    "knee": "shin calf knee lowerleg leglower loleg lowleg tibia leg ひざ",
    "ankle": "foot ankle 足首",
    "foot": "toe toes toebase ball forefoot つま先",
    "collar": "clavicle collar shoulder scapula 肩",
    "shoulder": "upperarm armupper uparm arm shldr shoulder humerus 腕",
    "elbow": "forearm lowerarm armlower loarm lowarm elbow radius ひじ",
    "wrist": "hand wrist 手首",
    "neck": "neck 首",
    "head": "head 頭",
}
SIDE_WORDS = {"l": 1, "left": 1, "lft": 1, "左": 1, "r": -1, "right": -1, "rgt": -1, "右": -1}
# Words of bones that sit beside a joint, or hang from the body, and are no joint themselves.
HELPERS = frozenset(
    "twist roll end nub tip top leaf site ik pole target thumb index middle ring pinky little finger "  # noqa: SIM905
    "hair skirt cape coat cloth tail wing ear breast weapon prop".split()
)

_MEANINGS = {
    word: frozenset(part for part, words in PARTS.items() if word in words.split())
    for word in " ".join(PARTS.values()).split()
}
_TOKEN = re.compile(r"(?i:left|right)|[左右]|[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_A-Za-z左右]+")


class Hint(NamedTuple):
    parts: frozenset[str]
    side: int  # 1 for left, -1 for right, 0 for unknown
    helper: bool

    def support(self, part: str) -> float:
        """1 if the name says `part`, -1 if it says something else, 0 if it says nothing."""
        return 1.0 if part in self.parts else -1.0 if self.helper or self.parts else 0.0


@functools.lru_cache(maxsize=8192)
def hint(name: str) -> Hint:
    text = unicodedata.normalize("NFKC", name).rpartition(":")[2]
    tokens = [token.lower() for token in _TOKEN.findall(re.sub("(?i)(left|right)", r" \1 ", text))]
    side = next((SIDE_WORDS[token] for token in reversed(tokens) if token in SIDE_WORDS), 0)
    tokens = [token for token in tokens if token not in SIDE_WORDS]
    if HELPERS.intersection(tokens):
        return Hint(frozenset(), side, True)
    words = [a + b for a, b in zip(tokens, tokens[1:], strict=False)] + tokens[::-1]
    return Hint(next((_MEANINGS[word] for word in words if word in _MEANINGS), frozenset()), side, False)
