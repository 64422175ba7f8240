"""Trains the motion prior: given trackers, given some frames or limbs, or given nothing."""

import torch
from torch import Tensor

from ..body import torch_kinematics
from ..body.human import HUMAN
from ..geometry import quaternions as q
from ..priors.motion import RATE, SPREAD, WINDOW, Given, MotionPrior, steady_heading, travel_of
from ..priors.network import Dense, dense_layers
from .data import motions
from .data.motions import Motions, from_hips
from .loop import Loop, Settings

_STRIDE = motions.RATE // RATE  # frames of the corpus for each frame of a window
_SHORT_WINDOW = 20  # frames; it lets short takes in
_SHORT_EVERY = 3  # steps
_MEAN_WINDOWS = 1000  # from which the mean pose is taken
_VALIDATION_WINDOWS = 300

_ROOT = 0
_HEAD = HUMAN.index("head")
_TRACKED = [_HEAD, HUMAN.index("left_wrist"), HUMAN.index("right_wrist")]
_EXTRA_TRACKED = [_ROOT, HUMAN.index("left_ankle"), HUMAN.index("right_ankle")]

# One uniform draw picks what a window is given. Above the last of these, it is given nothing.
_TRACKERS_BELOW = 0.78
_GAP_BELOW = 0.93
_KEYS_BELOW = 0.98

_EXTRAS_CHANCE = 0.12  # that a window has trackers on the hips or feet
_EACH_EXTRA_CHANCE = 0.7
_DROPOUT_CHANCE = 0.15  # that a window loses trackers during its gap
_EACH_DROPOUT_CHANCE = 0.5
_WHOLE_BODY_GAP_CHANCE = 0.6
_LIMB_GAP_CHANCE = 0.12  # that a joint is missing, with all below it
_PATH_CHANCE = 0.88  # that a tracked window has the head's path
_FLOOR_CHANCE = 0.85  # that a path comes with its height over the floor

# In shares of the window.
_EARLIEST_GAP_CENTRE = 0.2
_GAP_CENTRE_RANGE = 0.6
_GAP_RADIUS_RANGE = 0.33
# In frames.
_LEAST_KEY_SPACING = 3
_KEY_SPACING_RANGE = 8

_MOUNTING_ANGLE = 0.08  # radians by which rigs disagree on a neutral head or hand
_MOUNTING_OFFSET = 0.025  # metres by which they disagree on where the head is
_MAX_JITTER = 0.004  # metres

# The noise level is log-normal, in units of `SPREAD`.
_LOG_SIGMA_MEAN = 1.9
_LOG_SIGMA_DEVIATION = 1.5
_LOG_SIGMA_LIMITS = (-2, 4.4)
_VALIDATION_SIGMA = 80.0  # so high that the noisy input tells nothing

_POSITION_WEIGHT = 3
_VELOCITY_WEIGHT = 6
_CHARBONNIER_EPSILON = 1e-4  # added to a squared length, so that its root is smooth at zero


def _gap_mask(frames: int, place: Tensor, size: Tensor) -> Tensor:
    """One run of frames in each window, (windows, frames, 1), from uniform draws (windows, 1, 1)."""
    time = torch.arange(frames)[:, None]
    centre = frames * (_EARLIEST_GAP_CENTRE + _GAP_CENTRE_RANGE * place)
    radius = 1 + _GAP_RADIUS_RANGE * frames * size
    return (time - centre).abs() < radius


def _key_mask(frames: int, place: Tensor, size: Tensor) -> Tensor:
    """Evenly spaced frames, with the shapes of `_gap_mask`."""
    time = torch.arange(frames)[:, None]
    phase = (_KEY_SPACING_RANGE * place).long()
    spacing = _LEAST_KEY_SPACING + (_KEY_SPACING_RANGE * size).long()
    return (time + phase) % spacing == 0


def _tracker_mask(gap: Tensor, extra_draw: Tensor, dropout_draw: Tensor, joint_draws: Tensor) -> Tensor:
    """The head and hands, now and then with hips or feet, or with some lost in the gap."""
    count, frames, _ = gap.shape
    worn = torch.zeros(count, frames, len(HUMAN), dtype=torch.bool)
    worn[..., _TRACKED] = True
    has_extras = extra_draw < _EXTRAS_CHANCE
    worn[..., _EXTRA_TRACKED] = has_extras & (joint_draws[..., _EXTRA_TRACKED] < _EACH_EXTRA_CHANCE)
    lost = gap & (dropout_draw < _DROPOUT_CHANCE) & (joint_draws < _EACH_DROPOUT_CHANCE)
    return worn & ~lost


def _inpainting_mask(gap: Tensor, whole_body_draw: Tensor, joint_draws: Tensor) -> Tensor:
    """Everything, but for some limbs or the whole body during the gap."""
    cut = joint_draws < _LIMB_GAP_CHANCE
    cut[..., _ROOT] = False
    below_a_cut = cut.float() @ torch_kinematics.ancestry(HUMAN).T > 0
    missing = below_a_cut | (whole_body_draw < _WHOLE_BODY_GAP_CHANCE)
    return ~(gap & missing)


def _random_conditioning(count: int, frames: int, random: torch.Generator) -> tuple[Tensor, Tensor]:
    """Which windows have trackers, (windows,), and which joints are given, (windows, frames, joints)."""
    # A window is of one kind only, so the kinds can share their draws.
    kind, place, size, variant, dropout = torch.rand(5, count, 1, 1, generator=random)
    joint_draws = torch.rand(count, 1, len(HUMAN), generator=random)
    gap = _gap_mask(frames, place, size)

    is_tracked = kind < _TRACKERS_BELOW
    known = _key_mask(frames, place, size) & (kind < _KEYS_BELOW)
    known = torch.where(kind < _GAP_BELOW, _inpainting_mask(gap, variant, joint_draws), known)
    known = torch.where(is_tracked, _tracker_mask(gap, variant, dropout, joint_draws), known)
    return is_tracked.flatten(), known


def _heading(world: Tensor, is_tracked: Tensor, known: Tensor) -> Tensor:
    """(windows, frames): of the head where there are trackers, and otherwise of the root."""
    windows = range(len(world))
    leader = torch.where(is_tracked, _HEAD, _ROOT)
    is_leader_known = known[windows, :, leader] | is_tracked[:, None]
    return steady_heading(world[windows, :, leader], is_leader_known)


def _measured_head(poses: Tensor, hips: Tensor, jitter_draw: Tensor, random: torch.Generator) -> Tensor:
    """The head's path (windows, frames, 3) as a device gives it: a little off, and now and then shaky."""
    head = hips + from_hips(poses)[:, :, _HEAD]
    head += _MOUNTING_OFFSET * torch.randn(len(head), 1, 3, generator=random)
    jitter = _MAX_JITTER * jitter_draw[:, None, None] ** 3
    return head + jitter * torch.randn(head.shape, generator=random)


def _positions_from_head(six: Tensor) -> Tensor:
    """Forward kinematics (..., joints, 3) of global 6D rotations. It is linear in their matrices."""
    parents = (_ROOT, *HUMAN.parents[1:])
    x_axes, y_axes = six[..., parents, :].chunk(2, -1)
    offsets = six.new_tensor(HUMAN.offsets)
    bones = x_axes * offsets[:, :1] + y_axes * offsets[:, 1:2]
    bones = bones + torch.linalg.cross(x_axes, y_axes) * offsets[:, 2:]
    ancestry = torch_kinematics.ancestry(HUMAN).to(six)
    paths_from_head = ancestry - ancestry[_HEAD]  # 1 for a bone that is walked down, and -1 for one walked up
    return (bones.transpose(-1, -2) @ paths_from_head.T).transpose(-1, -2)


def _charbonnier(errors: Tensor) -> Tensor:
    return (errors.square().sum(-1) + _CHARBONNIER_EPSILON).sqrt().mean()


class MotionTrainer(Loop):
    weight_decay = 0.1
    figure = "from three trackers, held-out joints are {:.2f} cm off"

    def __init__(self, motions: Motions, settings: Settings, device: torch.device) -> None:
        self.prior = MotionPrior(HUMAN, settings.width or MotionPrior.WIDTH)
        self.motions = motions
        super().__init__(self.prior, motions.fingerprint, settings, device)
        self.starts = {
            frames: motions.starts(_STRIDE * (frames - 1), aside=False, random=self.random(0, frames))
            for frames in (_SHORT_WINDOW, WINDOW)
        }
        clean, _ = self._windows(self.starts[_SHORT_WINDOW][:_MEAN_WINDOWS], _SHORT_WINDOW, self.random(3))
        self.prior.mean.copy_(clean.mean((0, 1)))

    def hidden_layers(self) -> list[Dense]:
        return dense_layers(self.prior.blocks)

    def _windows(
        self, starts: Tensor, frames: int, random: torch.Generator, three_trackers: bool = False
    ) -> tuple[Tensor, Given]:
        """Clean motion (windows, frames, joints, 6), and what the prior is told of it."""
        count = len(starts)
        poses, hips = self.motions.at(starts[:, None] + _STRIDE * torch.arange(frames), random)
        mounting = _MOUNTING_ANGLE * torch.randn(count, 1, len(_TRACKED), 3, generator=random)
        poses[:, :, _TRACKED] = q.turned(poses[:, :, _TRACKED], mounting)

        is_tracked, known = _random_conditioning(count, frames, random)
        path_draw, floor_draw, jitter_draw = torch.rand(3, count, generator=random)
        has_path = is_tracked & (path_draw < _PATH_CHANCE)
        has_floor = has_path & (floor_draw < _FLOOR_CHANCE)
        if three_trackers:
            is_tracked = has_path = has_floor = torch.ones_like(is_tracked)
            known = torch.zeros_like(known)
            known[..., _TRACKED] = True

        world = torch_kinematics.to_world(HUMAN, poses)
        heading = _heading(world, is_tracked, known)
        head = _measured_head(poses, hips, jitter_draw, random)
        travel = travel_of(heading, head, has_path, has_floor)
        without_heading = q.product(q.about_y(-heading)[:, :, None], world)

        device = self.prior.device
        clean = q.to_six(without_heading).to(device)
        return clean, Given(clean, known.to(device), travel.to(device))

    def loss(self) -> Tensor:
        """The denoising loss on the clean motion: its rotations, and its joints' positions and velocities."""
        random = self.random(1, self.step)
        frames = _SHORT_WINDOW if self.step % _SHORT_EVERY == 0 else WINDOW
        picked = torch.randint(len(self.starts[frames]), (self.settings.batch,), generator=random)
        clean, given = self._windows(self.starts[frames][picked], frames, random)

        log_sigma = _LOG_SIGMA_MEAN + _LOG_SIGMA_DEVIATION * torch.randn(len(clean), generator=random)
        sigma = log_sigma.clamp(*_LOG_SIGMA_LIMITS).exp().to(clean)
        noise = SPREAD * sigma[:, None, None, None] * torch.randn(clean.shape, generator=random).to(clean)
        denoised = self.prior(clean + noise, sigma, given)

        position_error = _positions_from_head(denoised) - _positions_from_head(clean)
        rotation_loss = _charbonnier(denoised - clean)
        position_loss = _charbonnier(position_error)
        velocity_loss = _charbonnier(position_error.diff(dim=1))
        return rotation_loss + _POSITION_WEIGHT * position_loss + _VELOCITY_WEIGHT * velocity_loss

    def validate(self) -> float:
        """The mean joint error in centimetres, after one denoising step from pure noise."""
        random = self.random(2)
        starts = self.motions.starts(_STRIDE * (WINDOW - 1), aside=True, random=random, count=_VALIDATION_WINDOWS)
        clean, given = self._windows(starts, WINDOW, random, three_trackers=True)
        sigma = torch.full((len(clean),), _VALIDATION_SIGMA).to(clean)
        noise = _VALIDATION_SIGMA * SPREAD * torch.randn(clean.shape, generator=random).to(clean)
        denoised = self.prior(self.prior.mean + noise, sigma, given)
        position_error = _positions_from_head(denoised) - _positions_from_head(clean)
        return 100 * float(position_error.norm(dim=-1).mean())
