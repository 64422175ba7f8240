"""The one solver for a take: its step, its windows, its shared unknowns and its several characters."""

from dataclasses import replace

import numpy as np
import pytest

from nrdf_blender.body.hinges import hinge_axis
from nrdf_blender.body.human import HUMAN, LIMBS
from nrdf_blender.geometry.matrices import Y, apply, length, matrix_to_rotvec, transposed
from nrdf_blender.solvers.ik.tasks.frame import FrameTask
from nrdf_blender.solvers.motion.cycles import is_closed, solve_cycle, stride_of
from nrdf_blender.solvers.motion.world import World
from nrdf_blender.solvers.take import solver
from nrdf_blender.solvers.take.constraints.joint_limits import hinge_limits
from nrdf_blender.solvers.take.contacts import Contacts, Touch
from nrdf_blender.solvers.take.scopes import During, For
from nrdf_blender.solvers.take.solver import solve_take, solve_together
from nrdf_blender.solvers.take.step import Unknowns, take_step
from nrdf_blender.solvers.take.tasks.contact import Planted, Touching, on_its_feet
from nrdf_blender.solvers.take.tasks.root import RootShift
from nrdf_blender.solvers.take.tasks.stay_near import StayNear, held_but, usual_costs
from nrdf_blender.solvers.take.terms import Rows, position_of, rows_of
from nrdf_blender.work import finish
from takes import clip_from, performance
from walking import walk

WRIST, OTHER_WRIST = HUMAN.index("left_wrist"), HUMAN.index("right_wrist")


def squats(frames=60, fps=30):
    return World(clip_from(*performance(frames, fps), fps)).motion


def random_rows(random, frames, freedoms, taps, rows, shared=0):
    places = np.arange(frames - taps + 1)[:, None] + np.arange(taps)
    by_shared = {"tilt": random.normal(size=(len(places), rows, shared))} if shared else {}
    jacobian = random.normal(size=(*places.shape, rows, freedoms))
    return Rows(places, jacobian, random.normal(size=(len(places), rows)), random.uniform(0.5, 2), by_shared)


@pytest.mark.parametrize("seed", range(6))
def test_a_step_is_the_dense_least_squares(seed):
    random = np.random.default_rng(seed)
    free = random.random((30, 4)) < 0.8
    seam = replace(random_rows(random, 2, 4, 2, 3), places=np.array([[0, 29]]))
    terms = [random_rows(random, 30, 4, 3, 5, shared=2), *[seam] * (seed % 2)]
    dense = []
    for rows in terms:
        for group, places in enumerate(rows.places):
            by_frame = np.zeros((len(rows.residual[group]), *free.shape))
            by_frame[:, places] = rows.jacobian[group].swapaxes(0, 1)
            by_shared = rows.shared["tilt"][group] if rows.shared else np.zeros((len(by_frame), 2))
            dense.append(
                np.sqrt(rows.cost) * np.column_stack([by_frame[:, free], by_shared, rows.residual[group]])
            )
    dense = np.vstack(dense)
    unknowns = Unknowns.of(free, {"tilt": np.zeros(2)})
    step = take_step(unknowns, terms, [], np.zeros(unknowns.count))
    np.testing.assert_allclose(step.change, np.linalg.lstsq(dense[:, :-1], dense[:, -1], rcond=None)[0], atol=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_a_step_breaks_no_inequality(seed):
    random = np.random.default_rng(seed)
    unknowns = Unknowns.of(np.ones((40, 5), bool), {})
    limits = random_rows(random, 40, 5, 1, 12)
    limits = replace(limits, residual=-0.1 * np.abs(limits.residual), cost=1e8)
    step = take_step(unknowns, [random_rows(random, 40, 5, 3, 8)], [limits], np.full(200, 1e-3))
    assert (apply(limits.jacobian[:, 0], step.change.reshape(40, 5)) > limits.residual - 1e-4).all()
    assert np.abs(step.change).max() > 0.01


def reaching(motion, frames):
    handle = motion.points[frames[0], WRIST] + (0, 0.15, -0.05)
    return handle, [StayNear(motion), During(frames, FrameTask(WRIST, handle, weight=10))]


@pytest.mark.parametrize("fps", [12, 30, 240])
def test_a_goal_is_met_and_eased_into_at_any_rate(fps):
    motion = squats(2 * fps, fps)
    handle, tasks = reaching(motion, [fps])
    solved = finish(solve_take(motion, tasks, hinge_limits(motion)))
    moved = length(solved.points - motion.points)[:, WRIST]
    assert length(solved.points[fps, WRIST] - handle) < 0.02
    assert moved[[0, -1]].max() < 1e-4 and np.abs(np.diff(moved)).max() * fps < 1.2


def test_what_is_held_stays_exactly():
    motion = squats()
    held = np.tile(held_but(motion, LIMBS[2]), (60, 1))
    held[:27] = held[50:] = True
    handle, tasks = reaching(motion, [32])
    solved = finish(solve_take(motion, tasks, held=held))
    assert np.array_equal(solved.poses[held[:, :-1]], motion.poses[held[:, :-1]])
    assert length(solved.points[32, WRIST] - handle) < 0.01


def drifting(frames):
    motion = squats(frames)
    drifted = motion.shifted(np.outer(motion.times, (0.1, 0, 0)))
    planted = Planted(Contacts(motion.feet, np.ones((frames - 1, 2))))
    held = np.tile(held_but(motion, [], shifts=True), (frames, 1))
    held[0] = True
    return motion, drifted, [planted, RootShift(drifted, 2, 1e-4)], held


def test_windows_give_what_the_whole_take_would(monkeypatch):
    motion, drifted, tasks, held = drifting(400)
    whole = finish(solve_take(drifted, tasks, held=held))
    monkeypatch.setattr(solver, "_WINDOW", 1)
    progress = list(solve_take(drifted, tasks, held=held))
    in_windows = finish(solve_take(drifted, tasks, held=held))
    assert len(progress) > 6 and progress == sorted(progress)
    assert np.abs(in_windows.points - whole.points).max() < 1e-4 > np.abs(whole.points - motion.points).max()


class AtTheSharedHeight:
    def objectives(self, window):
        rows = rows_of(window, position_of(window, 0), cost=Y, target=window.shared["height"] * Y)
        yield replace(rows, shared={"height": np.broadcast_to(-Y[:, None], (len(rows.places), 3, 1))})


@pytest.mark.parametrize("window", [1, 10_000])
def test_an_unknown_is_shared_by_all_frames_and_windows(monkeypatch, window):
    monkeypatch.setattr(solver, "_WINDOW", window)
    motion = squats(300).shifted(np.linspace(0, 1, 300)[:, None] * Y)
    tasks = [RootShift(motion, 0, 1e-4), AtTheSharedHeight()]
    solution = finish(
        solve_together([motion], tasks, held=[held_but(motion, [], True)], shared={"height": np.zeros(1)})
    )
    assert solution.shared["height"] == pytest.approx(motion.points[:, 0, 1].mean(), abs=0.02)
    assert np.abs(solution.motions[0].points[:, 0, 1] - solution.shared["height"]).max() < 1e-3


def test_two_characters_of_different_sizes_meet_in_one_world():
    tall = squats(30)
    short = replace(tall, points=0.7 * tall.points, metre=0.7).shifted(np.array([[0.75, 0, 0]]))
    handshake = Touch(WRIST, OTHER_WRIST, np.zeros((30, 3)), np.ones(30), partner=1)
    planted = Contacts([*tall.soles[0], *tall.soles[1]], np.ones((29, 4)))
    tasks = [
        StayNear(tall),
        *on_its_feet(tall, planted),
        Touching(Contacts([], planted.planted[:, :0], [handshake])),
    ]
    tasks += [For(1, task) for task in (StayNear(short), *on_its_feet(short, planted))]
    first, second = finish(solve_together([tall, short], tasks)).motions
    assert length(tall.points[:, WRIST] - short.points[:, OTHER_WRIST]).min() > 0.2
    assert length(first.points[:, WRIST] - second.points[:, OTHER_WRIST]).max() < 0.04
    for before, after in ((tall, first), (short, second)):
        assert length(after.points - before.points).max() > 0.05
        assert np.ptp(after.points[:, after.feet], axis=0).max() < 0.002


def test_a_cycle_stays_closed_and_its_stride_follows_its_feet():
    poses, root, stands = walk(1.25)
    motion = World(clip_from(np.concatenate([poses[:36], poses[:1]]), root[:37] * (1, 1, 1.2))).motion
    contacts = Contacts(motion.feet, (stands[1:37] & stands[:36]).astype(float))
    costs = usual_costs(motion)
    costs[-1] = 1e-6
    solved = finish(solve_cycle(motion, [StayNear(motion, costs), Planted(contacts)]))
    assert is_closed(solved) and stride_of(solved)[2] == pytest.approx(0.85, abs=0.02)


def test_a_contact_in_doubt_lets_a_foot_go_its_way():
    motion, drifted, _, _ = drifting(60)
    slides = []
    for confidence in (0.1, 0.5, 0.9, 1):
        tasks = [StayNear(drifted), Planted(Contacts(motion.feet, np.full((59, 2), confidence)))]
        slides.append(np.ptp(finish(solve_take(drifted, tasks)).points[:, motion.feet[0], 0]))
    assert slides == sorted(slides, reverse=True) and slides[0] > 0.18 and slides[-1] < 0.003


def test_stopping_leaves_the_motion_as_it_was():
    motion = squats()
    before = motion.poses.copy()
    work = solve_take(motion, reaching(motion, [30])[1])
    next(work)
    work.close()
    assert np.array_equal(motion.poses, before)


def test_a_knee_stays_a_hinge_when_its_foot_is_pulled_aside():
    motion = squats(30)
    _, knee, ankle = LIMBS[0]
    aside = During(None, FrameTask(ankle, motion.points[:, ankle] + (0.15, 0.05, 0)))
    solved = finish(solve_take(motion, [StayNear(motion), aside], held=held_but(motion, LIMBS[0])))
    turns = matrix_to_rotvec(transposed(motion.poses[:, knee]) @ solved.poses[:, knee])
    off_hinge = np.cross(turns, hinge_axis(motion.poses, knee))
    assert np.abs(off_hinge).max() < 0.005 and np.abs(turns[:, 0]).min() > 0.05
