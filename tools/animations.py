"""Makes the manual's pictures from the screenshots of window.py: python tools/animations.py OUT"""

import sys
from pathlib import Path

from PIL import Image

PICTURES = Path(__file__).resolve().parents[1] / "docs/pictures"
# Left, top, right and bottom, in a window of 1600 by 1000 pixels.
WITH_SIDEBAR = (330, 85, 1320, 800)
BODY = (400, 130, 960, 800)
HEIGHT = 360  # pixels
COLOURS = 255


def animate(shots: list[Path], name: str, milliseconds: int) -> None:
    frames = [Image.open(shot).convert("RGB").crop(BODY) for shot in shots]
    frames = [frame.resize((HEIGHT * frame.width // frame.height, HEIGHT), Image.LANCZOS) for frame in frames]
    palette = frames[len(frames) // 2].quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=3)
    first, *others = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(PICTURES / name, save_all=True, append_images=others, duration=milliseconds, loop=0)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    out = Path(sys.argv[1])
    Image.open(out / "3-handles.png").convert("RGB").crop(WITH_SIDEBAR).save(
        PICTURES / "sidebar.png", optimize=True
    )
    animate(sorted(out.glob("drag-*.png")), "drag.gif", 150)
    animate(sorted(out.glob("clean-*.png")), "clean.gif", 120)
