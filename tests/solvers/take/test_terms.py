"""The Jacobian of each task and constraint of a take, against finite differences. Add a new one to `GOALS`."""

import importlib
import inspect
import pkgutil
from dataclasses import replace

import numpy as np
import pytest

from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.body.inertia import masses_in
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.collision.collider import STILL, Proximities
from nrdf_blender.collision.hulls import Hulls, hull_around
from nrdf_blender.geometry.matrices import Z, rotvec_to_matrix, unit
from nrdf_blender.solvers import take
from nrdf_blender.solvers.ik.tasks.frame import FrameTask
from nrdf_blender.solvers.ik.tasks.look_at import EYES
from nrdf_blender.solvers.pose.landmarks import LANDMARKS
from nrdf_blender.solvers.take.constraints.above_ground import AboveGround
from nrdf_blender.solvers.take.constraints.apart import Apart
from nrdf_blender.solvers.take.constraints.hull_avoidance import HullAvoidance, PartnerAvoidance
from nrdf_blender.solvers.take.constraints.past import Past
from nrdf_blender.solvers.take.contacts import Contacts, Touch
from nrdf_blender.solvers.take.ground import Ground
from nrdf_blender.solvers.take.motion import Motion
from nrdf_blender.solvers.take.scopes import Alone, During, For
from nrdf_blender.solvers.take.shot import Shot
from nrdf_blender.solvers.take.step import Unknowns
from nrdf_blender.solvers.take.supports import Supports
from nrdf_blender.solvers.take.tasks.closed import LONGER_STRIDE, Closed
from nrdf_blender.solvers.take.tasks.contact import OnGround, Planted, Rolling, Touching
from nrdf_blender.solvers.take.tasks.dynamics import Borne, MassAt
from nrdf_blender.solvers.take.tasks.levelling import FLOOR, TILT, Expected, OnFloor, OverItsFeet
from nrdf_blender.solvers.take.tasks.looking import Looking
from nrdf_blender.solvers.take.tasks.mass import Ballistic, CentreAt
from nrdf_blender.solvers.take.tasks.pictured import Reprojection
from nrdf_blender.solvers.take.tasks.root import RootShift
from nrdf_blender.solvers.take.tasks.stay_near import KeepFacing, Smooth, StayNear, Stiff, usual_costs
from nrdf_blender.solvers.take.tasks.steady import LittleAcceleration
from nrdf_blender.solvers.take.terms import TakeConstraint, TakeTask, Window

FRAMES, H = 6, 1e-7
WRIST, ELBOW, CHEST = (HUMAN.index(name) for name in ("left_wrist", "left_elbow", "spine3"))
SOME = np.linspace(0.2, 1, FRAMES)
STEPS = SOME[1:]


def random_motion(random, metre):
    poses = rotvec_to_matrix(random.normal(0, 0.3, (FRAMES, len(HUMAN), 3)))
    points = metre * (joint_positions(HUMAN, poses) + random.normal(0, 0.1, (FRAMES, 1, 3)))
    times = np.cumsum(random.uniform(0.3, 0.6, FRAMES))
    return Motion(HUMAN, LIMBS[:2], times, poses, points, metre)


def hulls():
    random = np.random.default_rng(0)
    sizes = {WRIST: 0.04, CHEST: 0.8}
    parts = {joint: hull_around(random.uniform(-size, size, (200, 3)), joint) for joint, size in sizes.items()}
    return Hulls(parts, {joint: part.corners[None] for joint, part in parts.items()})


def proximities(motion):
    normals = unit(np.array([[1.0, -2, 0.5], [0, 1, 1]]))
    near = [motion.points[frame, [WRIST, ELBOW]] + 0.1 for frame in range(FRAMES)]
    return {
        frame: [Proximities(np.array([WRIST, ELBOW]), np.array([CHEST, STILL]), points, normals, np.zeros(2))]
        for frame, points in enumerate(near)
    }


def touches(partner):
    return Touching(
        Contacts([], np.zeros((FRAMES - 1, 0)), [Touch(WRIST, CHEST, np.ones((FRAMES, 3)), SOME, partner)])
    )


def masses():
    random = np.random.default_rng(0)
    body, _ = masses_in({joint: random.normal(0.05, 0.1, (20, 3)) for joint in range(len(HUMAN))})
    return body.holding(WRIST, random.normal(0, 0.2, (FRAMES, 3)), SOME)


def borne(motion):
    sureness = np.outer(np.arange(FRAMES) > 1, [1, 0.5])
    supports = Supports(motion.points[:, 0], motion.points[:, motion.feet], sureness, sureness < 0)
    return Borne(masses(), supports, np.array([0, -9.8, 0]), SOME, np.zeros((FRAMES, 6)))


def reprojection(has_perspective):
    points = np.random.default_rng(0).normal(0, 0.1, (FRAMES, len(LANDMARKS), 2))
    shot = Shot(np.arange(FRAMES), points, np.ones(points.shape[:2]), has_perspective)
    return Alone(0, Reprojection(shot, rotvec_to_matrix((0.2, 0.1, 0.3)), 1 + SOME))


def ahead_of(heads):
    return heads[:, :3, 3] + heads[:, :3, :3] @ (EYES + 1e6 * Z)


# Each is made from the motion that it is tested on, where a rotation's Jacobian is exact.
GOALS = {
    "stay near": StayNear,
    "smooth": lambda motion: Smooth(motion, usual_costs(motion)),
    "facing": lambda motion: KeepFacing(motion, [WRIST], SOME),
    "looking": lambda motion: Looking(WRIST, Z, ahead_of(motion.transforms[:, WRIST]), SOME),
    "planted": lambda motion: Planted(Contacts(motion.feet, np.column_stack([STEPS, STEPS]))),
    "rolling": lambda motion: Rolling(WRIST, np.ones((FRAMES - 1, 3)), STEPS),
    "on the ground": lambda motion: OnGround(Ground(SOME), WRIST, SOME, 0.1, np.full((FRAMES, 3), 0.2)),
    "touching itself": lambda motion: touches(None),
    "touching a partner": lambda motion: touches(1),
    "ballistic": lambda motion: Ballistic(STEPS, 1.0),
    "centre": lambda motion: CentreAt(motion.points[:, 0], SOME),
    "borne": borne,
    "mass": lambda motion: MassAt(masses(), motion.points[:, 0], np.outer(SOME, [1, 0, 1])),
    "stiff": lambda motion: Stiff(motion, np.outer(SOME, np.ones(len(HUMAN) + 1))),
    "root": lambda motion: RootShift(motion, 2, 1.0, 0.3),
    "closed": Closed,
    "reprojection": lambda motion: reprojection(True),
    "reprojection, orthographic": lambda motion: reprojection(False),
    "on the floor": lambda motion: Alone(0, OnFloor(WRIST, 0.1, SOME)),
    "over its feet": lambda motion: Alone(0, OverItsFeet(np.eye(len(HUMAN))[[7] * FRAMES], SOME)),
    "expected": lambda motion: Expected(TILT, np.ones(2), 1.0),
    "little acceleration": lambda motion: LittleAcceleration([WRIST], 1.0),
    "a pose's task": lambda motion: During(range(2, 4), FrameTask(WRIST, motion.points[:, 0], weight=SOME)),
    "for a partner": lambda motion: For(1, Ballistic(STEPS, 1.0)),
    "alone": lambda motion: Alone(1, Ballistic(STEPS, 1.0)),
    "partners": lambda motion: PartnerAvoidance(1, hulls().beside(hulls(), (1, 1))),
    "above the ground": lambda motion: AboveGround(Ground(9.0), hulls(), [WRIST]),
    "hulls": lambda motion: HullAvoidance(hulls()),
    "apart": lambda motion: Apart(motion, proximities(motion)),
    "past": lambda motion: Past(np.arange(FRAMES), LIMBS[2], motion.poses[:, LIMBS[2]], np.ones((FRAMES, 3, 3))),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", GOALS)
def test_a_change_takes_its_jacobian_off_the_residual(name, seed):
    random = np.random.default_rng(seed)
    motions = [random_motion(random, metre) for metre in (1.7, 0.6)]
    if name.startswith("reprojection"):  # before the camera
        motions[0] = motions[0].shifted(-9 * Z[None])
    goal = GOALS[name](motions[0])
    rows_in = getattr(goal, "objectives", None) or goal.inequalities
    bodies = [motion.body(slice(None)) for motion in motions]
    free = np.ones((2, bodies[0].freedoms), bool)
    times = motions[0].times * (
        10 if name in ("hulls", "partners") else 1
    )  # so far apart, each frame has its own way out
    shared = {LONGER_STRIDE: np.zeros(2), TILT: np.array([0.1, -0.2]), FLOOR: np.ones(1)}
    window = Window(np.arange(FRAMES), times, bodies, [body.start for body in bodies], shared, free)
    unknowns = Unknowns.of(np.tile(free, (FRAMES, 1)), window.shared)

    change = H * random.normal(size=unknowns.count)
    by_frame = change[: unknowns.banded].reshape(FRAMES, 2, -1)
    postures = [body.changed(body.start, by_frame[:, character]) for character, body in enumerate(bodies)]
    changed = replace(
        window, postures=postures, shared={key: shared[key] + change[own] for key, own in unknowns.shared.items()}
    )
    jacobian, before, _ = unknowns.stacked(list(rows_in(window)))
    _, after, _ = unknowns.stacked(list(rows_in(changed)))
    assert np.abs(before - after).max() > H / 10
    np.testing.assert_allclose(jacobian @ change / H, (before - after) / H, atol=1e-4, rtol=1e-4)


def test_every_task_and_constraint_is_tested():
    modules = [
        importlib.import_module(found.name) for found in pkgutil.walk_packages(take.__path__, f"{take.__name__}.")
    ]
    classes = {
        own
        for module in modules
        for _, own in inspect.getmembers(module, inspect.isclass)
        if own.__module__ == module.__name__
    }
    goals = {own for own in classes if hasattr(own, "objectives") or hasattr(own, "inequalities")}
    motion = random_motion(np.random.default_rng(0), 1)
    made = [make(motion) for make in GOALS.values()]
    assert goals - {TakeTask, TakeConstraint} == set(map(type, made)) | {
        type(own.goal) for own in made if isinstance(own, Alone)
    }
