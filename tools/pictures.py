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
    sheet = ["--sheet", out]
    return {
        "snap.png": ["-m", "nrdf_blender.cli", "demo", "--out", out.parent],
        "reach.png": ["-m", "benchmarks.speed.drag", *sheet],
        "repairs.jpg": ["-m", "benchmarks.quality.beginners", characters[0], *sheet],
        "everyday.jpg": ["-m", "benchmarks.quality.everyday", *characters, *sheet],
        "generated.jpg": ["-m", "benchmarks.quality.generate", *sheet],
        "journey.jpg": ["-m", "benchmarks.speed.journeys", characters[0], *sheet],
        "suggestions.jpg": ["-m", "benchmarks.quality.suggest", *sheet],
        "trackers.jpg": ["-m", "benchmarks.quality.trackers", *tracked, *sheet],
        "hands.jpg": ["-m", "benchmarks.quality.fingers", characters[0], *sheet],
        "fox.jpg": ["-m", "benchmarks.quality.creatures", rigs / "m2m_fox.glb", *sheet],
        "horse.jpg": ["-m", "benchmarks.quality.creatures", rigs / "m2m_horse.glb", *sheet],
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
