"""Each task's and constraint's Jacobian against finite differences. Add a new task to `TASKS`."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nrdf_blender.body.articulation import Articulation
from nrdf_blender.body.hinges import HINGES
from nrdf_blender.body.human import HUMAN
from nrdf_blender.body.kinematics import joint_positions
from nrdf_blender.collision.collider import STILL, Proximities
from nrdf_blender.geometry.matrices import rotvec_to_matrix, unit
from nrdf_blender.solvers.ik.constraints.balance import Balance
from nrdf_blender.solvers.ik.constraints.collision_avoidance import CollisionAvoidance
from nrdf_blender.solvers.ik.constraints.height_range import HeightRange
from nrdf_blender.solvers.ik.constraints.hinge_limits import HingeLimits
from nrdf_blender.solvers.ik.constraints.plausible_range import PlausibleRange
from nrdf_blender.solvers.ik.tasks.frame import FrameTask
from nrdf_blender.solvers.ik.tasks.holding import HoldingTask
from nrdf_blender.solvers.ik.tasks.look_at import LookAtTask
from nrdf_blender.solvers.ik.tasks.posture import PostureTask
from nrdf_blender.solvers.ik.tasks.shape import ShapeTask
from nrdf_blender.solvers.ik.tasks.velocity_fields import STRIDE, GeodesicTask, TowardTask

METRE, H = 37.0, 1e-6
WRIST = HUMAN.index("left_wrist")


def random_body(seed):
    pose = Rotation.random(len(HUMAN), random_state=seed).as_matrix()
    for joint, axis in HINGES.items():
        pose[joint] = rotvec_to_matrix((0.3 + 0.2 * seed) * axis)
    return Articulation(HUMAN, pose, METRE * joint_positions(HUMAN, pose) + seed, METRE)


def slopes(body, measure):
    """Of a function of the posture, (..., freedoms)."""
    moved = np.array([measure(body.changed(body.start, H * change)) for change in np.eye(body.freedoms)])
    return np.moveaxis(moved - measure(body.start), 0, -1) / H


# Each makes a task whose rotations are met at the start, where a rotation's Jacobian is exact.
TASKS = {
    "position": lambda start: FrameTask(WRIST, np.array([1.0, 2, 3]), offset=np.array([2.0, -1, 4])),
    "ray": lambda start: FrameTask(WRIST, np.array([1.0, 2, 3]), axes=np.eye(3)[:2]),
    "orientation": lambda start: FrameTask(WRIST, np.zeros(3), start.rotations[WRIST]),
    "toward": lambda start: TowardTask(FrameTask(WRIST, start.points[WRIST] + 0.1, start.rotations[WRIST])),
    "holding": lambda start: HoldingTask(WRIST, 3, np.linalg.inv(start.frames[3]) @ start.frames[WRIST]),
    "shape": lambda start: ShapeTask(start, np.ones(len(HUMAN)), np.arange(len(HUMAN)) % 2 / 10),
    "posture": lambda start: PostureTask(start, np.ones(3 * len(HUMAN) + 3)),
    "geodesic": lambda start: GeodesicTask(start, np.ones(len(HUMAN), bool), np.ones(3 * len(HUMAN) + 3)),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", TASKS)
def test_a_change_takes_its_jacobian_off_a_tasks_residual(name, seed):
    body = random_body(seed)
    task = TASKS[name](body.start)
    jacobian = task.objective(body, body.start).jacobian
    found = -slopes(body, lambda posture: task.objective(body, posture).residual)
    np.testing.assert_allclose(np.eye(body.freedoms) if jacobian is None else jacobian, found, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["balance", "height"])
def test_a_change_takes_its_jacobian_off_a_constraints_bounds(name, seed):
    body = random_body(seed)
    axes = Rotation.random(random_state=seed).as_matrix()
    limit = Balance(axes, np.full(16, -9.0)) if name == "balance" else HeightRange(WRIST, axes[1], 0, 1)
    found = -slopes(body, lambda posture: limit.inequalities(body, posture).bounds)
    np.testing.assert_allclose(limit.inequalities(body, body.start).jacobian, found, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_look_at_a_far_point_has_the_jacobian_of_its_line_of_sight(seed):
    body, head = random_body(seed), HUMAN.index("head")
    task = LookAtTask(head, body.start.points[head] + 1e7 * body.start.rotations[head, :, 2])
    found = -slopes(body, lambda posture: task.objective(body, posture).residual)
    np.testing.assert_allclose(task.objective(body, body.start).jacobian[:2], found[:2], atol=1e-4)


def test_a_far_target_asks_for_one_stride():
    body = random_body(0)
    task = TowardTask(FrameTask(WRIST, body.start.points[WRIST] + (METRE, 0, 0)))
    np.testing.assert_allclose(task.objective(body, body.start).residual, (STRIDE, 0, 0))


@pytest.mark.parametrize("seed", range(3))
def test_a_change_takes_its_jacobian_off_the_bounds_of_the_hinges(seed):
    body, limits = random_body(seed), HingeLimits(strict=True)
    found = -slopes(body, lambda posture: limits.inequalities(body, posture).bounds)
    np.testing.assert_allclose(limits.inequalities(body, body.start).jacobian, found, atol=1e-4)


@pytest.mark.parametrize("other", [STILL, 5])
def test_collision_avoidance_has_the_jacobian_of_the_gap(other):
    body, normal = random_body(1), unit(np.array([1.0, -2, 0.5]))
    point = np.append(body.start.points[WRIST] + 3, 1)

    def carried(posture, joint):
        return (
            point if joint == STILL else posture.frames[joint] @ np.linalg.solve(body.start.frames[joint], point)
        )

    near = Proximities(np.array([WRIST]), np.array([other]), point[None, :3], normal[None], np.zeros(1))
    found = slopes(body, lambda posture: (carried(posture, WRIST) - carried(posture, other))[:3] @ normal / METRE)
    np.testing.assert_allclose(
        CollisionAvoidance([near], 0, np.ones(22, bool)).inequalities(body, body.start).jacobian[0],
        found,
        atol=1e-4,
    )


def test_the_plausible_range_bends_a_backward_knee_forward(field):
    pose, knee = np.tile(np.eye(3), (len(HUMAN), 1, 1)), HUMAN.index("left_knee")
    pose[knee] = rotvec_to_matrix((-0.6, 0, 0))
    body = Articulation(HUMAN, pose, joint_positions(HUMAN, pose))
    found = PlausibleRange(field, pose, strict=True).inequalities(body, body.start)
    row = found.bounds.argmax()
    assert found.bounds[row] > 0 and unit(found.jacobian[row])[3 * knee] > 0.9
