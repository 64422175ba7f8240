"""InPose's measures on held-out takes: python benchmarks/trackers.py TEST [--times]

Errors are over all 22 joints, on the first 8 s of every eighth take that has 4 s. Lengths are in legs, so a body's
overall size changes nothing here. Foot slide is the speed of an ankle while the true one is planted.
With --times, it gives the time and memory of long takes instead.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np

from dropouts import refilled
from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.body.kinematics import local_to_world
from nrdf_blender.body.proportions import SCALED
from nrdf_blender.formats.prior_header import shipped
from nrdf_blender.geometry.matrices import Array, degrees_apart, length, quat_to_matrix, transform
from nrdf_blender.priors.contacts import ContactNetwork
from nrdf_blender.priors.devices import kept
from nrdf_blender.priors.motion import MotionPrior
from nrdf_blender.priors.weights import load_network
from nrdf_blender.solvers.curves.smoothing import Smoother
from nrdf_blender.solvers.motion.clean.trackers import steadied
from nrdf_blender.solvers.motion.clean.tracks import RotationTrack
from nrdf_blender.solvers.motion.trackers.trackers import HEAD, Evidence, Tracker, track
from nrdf_blender.training.data.corpus import find_takes
from nrdf_blender.training.data.motions import RATE, pieces_of
from nrdf_blender.work import finish

ANKLES, TRACKED = [chain[2] for chain in LIMBS[:2]], [HEAD, LIMBS[2][2], LIMBS[3][2]]
ALL, OFFSETS = "path floor guidance exact stepping", np.array(HUMAN.offsets)
ROWS = {
    "Rotations alone": ("", 1, 1, 0), "With guidance, as in the paper": ("guidance", 1, 1, 0),
    "Rotations and the head's path": ("path floor", 1, 1, 0),
    "Those with guidance": ("path floor guidance", 1, 1, 0),
    "As shipped": (ALL, 1, 1, 0), "Arms 1.4 times as long": (ALL, 1.4, 1, 0), "Arms 0.7": (ALL, 0.7, 1, 0),
    "Trunk 1.4": (ALL, 1, 1.4, 0), "Trunk 0.7": (ALL, 1, 0.7, 0),
    "Position noise of 1 cm": (ALL, 1, 1, 0.01), "Of 5 cm": (ALL, 1, 1, 0.05),
}  # fmt: skip


def points_of(poses: Array, hips: Array, offsets: Array = OFFSETS) -> Array:
    points = local_to_world(HUMAN.parents, transform(poses, offsets))[..., :3, 3]
    return points + (hips - points[:, 1:3].mean(1))[:, None]


def rebuilt(
    prior: MotionPrior, poses: Array, truth: Array, ways: str, offsets: Array, noise: float
) -> tuple[Array, Array]:
    times, world, random = (
        np.arange(len(poses)) / RATE,
        local_to_world(HUMAN.parents, poses),
        np.random.default_rng(0),
    )
    trackers = [
        Tracker(j, random.normal(truth[:, j], noise), world[:, j], np.ones(len(poses), bool)) for j in TRACKED
    ]
    evidence = Evidence(*(name in ways for name in ("path", "floor", "guidance", "exact")))
    motion = finish(track(prior, offsets, [steadied(t, times) for t in trackers], times, evidence))
    if "stepping" in ways:
        motion = with_planted_feet(
            kept(shipped("body-contacts"), ContactNetwork), motion, np.array([0.08, 0.02]), [0, 1]
        )
    return motion.poses, motion.points


def accuracy(
    prior: MotionPrior, takes: list[tuple[Array, Array]], rows: dict[str, tuple[str, float, float, float]]
) -> None:
    print("| Given | Joint error, cm | Rotation error, degrees | Foot slide, cm/s |\n" + "|---" * 4 + "|")
    for name, (ways, arms, trunk, noise) in rows.items():
        offsets, scores = OFFSETS * arms ** SCALED[0] * trunk ** SCALED[1], []
        for poses, hips in takes:
            guess, points = rebuilt(prior, poses, truth := points_of(poses, hips, offsets), ways, offsets, noise)
            own, real = (100 * RATE * length(np.diff(p[:, ANKLES], axis=0)) for p in (points, truth))
            scores.append(
                [
                    100 * length(points - truth).mean(),
                    degrees_apart(guess, poses).mean(),
                    own[real < 10].sum() / max(1, (real < 10).sum()),
                ]
            )
        print(f"| {name} | " + " | ".join(f"{x:.1f}" for x in np.mean(scores, 0)) + " |", flush=True)


def dropouts(prior: MotionPrior, takes: list[tuple[Array, Array]]) -> None:
    print("\n| Lost | Seconds | A curve across, cm | The prior, cm |\n" + "|---" * 4 + "|")
    for name, joints in {"An arm": LIMBS[2], "A leg": LIMBS[0], "Every joint": list(range(len(HUMAN)))}.items():
        for seconds in (0.5, 1.0, 1.5):
            scores = []
            for (poses, hips), start in ((take, start) for take in takes for start in (25, 55)):
                times, lost, curved = np.arange(len(poses)) / RATE, np.zeros(poses.shape[:2], bool), poses.copy()
                lost[(gap := slice(start, start + round(seconds * RATE))), joints] = True
                for joint in joints:
                    (own := RotationTrack(Smoother(times), times, poses[:, joint], ~lost[:, joint])).drop(
                        lost[:, joint]
                    )
                    curved[:, joint] = own.data
                guesses = curved, refilled(prior, curved, times, lost)
                scores.append(
                    [length(points_of(g, hips) - points_of(poses, hips))[gap][:, joints].mean() for g in guesses]
                )
            print(
                f"| {name} | {seconds} | " + " | ".join(f"{100 * x:.1f}" for x in np.mean(scores, 0)) + " |",
                flush=True,
            )


def scaling(prior: MotionPrior, take: tuple[Array, Array]) -> None:
    print("\n| Minutes | Seconds taken | Peak memory, MB |\n|---|---|---|")
    for minutes in (1, 2, 4):
        to_and_fro = np.pad(np.arange(len(take[0])), (0, minutes * 60 * RATE - len(take[0])), "reflect")
        (poses, hips), start = (part[to_and_fro] for part in take), time.perf_counter()
        rebuilt(prior, poses, points_of(poses, hips), ALL, OFFSETS, 0)
        seconds, peak = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10
        print(f"| {minutes} | {seconds:.1f} | {peak} |", flush=True)


def held_out(folder: str) -> list[tuple[Array, Array]]:
    pieces = (
        next((p for p in pieces_of(path) if len(p[0]) >= 4 * RATE), None)
        for path in find_takes([Path(folder)])[::8]
    )
    return [
        (quat_to_matrix(p[: 8 * RATE].double().numpy()), h[: 8 * RATE].double().numpy())
        for p, h in filter(None, pieces)
    ]


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[2:] not in ([], ["--times"]):
        sys.exit(__doc__)
    motion, truths = load_network(shipped("body-motion"), MotionPrior), held_out(sys.argv[1])
    print(len(truths), "takes")
    if "--times" in sys.argv:
        scaling(motion, truths[0])
    else:
        accuracy(motion, truths, ROWS)
        dropouts(motion, truths)
