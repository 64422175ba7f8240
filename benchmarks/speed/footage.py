"""A picture against a snap, a video's frame against a pass of the detector, and memory against a video's length.

    python -m benchmarks.speed.footage PHOTO VIDEO

The snap repairs a backward knee. A pass is one of the body's model, in its crop. The video must last 12 s.
"""

from argparse import Namespace
from collections.abc import Iterator

import bpy

from nrdf_blender.features.reference.footage import open_photo, opened_video
from nrdf_blender.vision.blazepose import BlazePose
from nrdf_blender.vision.people import find_people

from ..common.command import Row, existing, parser_for, run
from ..common.timing import peak_mb, seconds_of

REPEATS = 7
SECONDS = (3, 12)


def measure(options: Namespace) -> Iterator[Row]:
    bpy.ops.nrdf.add_mannequin()
    knee = bpy.context.object.pose.bones["left_knee"]

    def snap() -> None:
        knee.rotation_quaternion = (0.87, -0.5, 0, 0)
        bpy.ops.nrdf.snap_pose()

    yield "Job", "Ours, ms", "Beside", "Its time, ms", "Peak memory, MB"
    snapping = seconds_of(snap, REPEATS)
    posing = seconds_of(lambda: bpy.ops.nrdf.pose_from_picture(filepath=str(options.photo)), REPEATS)
    yield "A picture", round(1000 * posing), "A snap", f"{1000 * snapping:.1f}", round(peak_mb())

    detector, picture = BlazePose(), open_photo(options.photo).picture()
    crop = find_people(detector, picture)[0].crop
    one_pass = seconds_of(lambda: detector.glance(picture, crop), 5 * REPEATS)
    with opened_video(options.video, 0, 30) as footage:
        rate = footage.rate
    for end in SECONDS:
        seconds = seconds_of(lambda: bpy.ops.nrdf.animate_from_video(filepath=str(options.video), end_time=end))  # noqa: B023
        each = 1000 * seconds / (end * rate)
        yield (
            f"A frame, of {end} s at {rate:.0f} fps",
            round(each),
            "A pass",
            round(1000 * one_pass),
            round(peak_mb()),
        )


if __name__ == "__main__":
    parser = parser_for(__doc__, seeded=False)
    parser.add_argument("photo", type=existing, metavar="PHOTO")
    parser.add_argument("video", type=existing, metavar="VIDEO")
    run(parser, measure)
