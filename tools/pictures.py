"""Renders the manual's pictures again: python tools/pictures.py TEST_TAKES RIGS [PICTURE...]

TEST_TAKES holds the held-out takes, and RIGS Mesh2Motion's human, fox and horse and GDQuest's Mannequiny.
The model card credits them.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[1]


def commands(takes: Path, rigs: Path, out: Path) -> dict[str, list[object]]:
    """Each writes `out`."""
    tracked = [takes / f"{name}.bvh" for name in ("cmu/16_15", "accad/Male1_B24_WalkToCrouch", "cmu/05_02")]
    characters = [rigs / "m2m_human_male.glb", rigs / "godot_mannequiny.glb"]
    return {
        "snap.png": ["-m", "nrdf_blender.cli", "demo", "--out", out.parent],
        "reach.png": ["benchmarks/reach.py", out],
        "repairs.jpg": ["-m", "benchmarks.quality.beginners", characters[0], "--sheet", out],
        "everyday.jpg": ["-m", "benchmarks.quality.everyday", *characters, "--sheet", out],
        "generated.jpg": ["benchmarks/generate.py", takes, out],
        "suggestions.jpg": ["benchmarks/suggest.py", out],
        "trackers.jpg": ["benchmarks/sheets.py", out, *tracked],
        "hands.jpg": ["benchmarks/sheets.py", out, rigs / "m2m_human_male.glb"],
        "fox.jpg": ["benchmarks/creatures.py", rigs / "m2m_fox.glb", out],
        "horse.jpg": ["benchmarks/creatures.py", rigs / "m2m_horse.glb", out],
    }


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    folders = Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve()
    for name in sys.argv[3:] or commands(*folders, PROJECT):
        with tempfile.TemporaryDirectory() as scratch:
            picture = Path(scratch, "demo").with_suffix(Path(name).suffix)
            subprocess.run([sys.executable, *map(str, commands(*folders, picture)[name])], cwd=PROJECT, check=True)
            shutil.copy(picture, PROJECT / "docs/pictures" / name)
