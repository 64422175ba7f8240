import numpy as np
import pytest

from nrdf_blender.errors import NrdfError
from nrdf_blender.solvers.motion.gaits.choices import Choices
from nrdf_blender.solvers.motion.gaits.floor_plane import wrapped
from nrdf_blender.solvers.motion.gaits.guide import guides_for
from nrdf_blender.solvers.motion.gaits.placing import unkinking
from nrdf_blender.solvers.motion.gaits.routes import straight
from nrdf_blender.solvers.motion.gaits.stations import Station
from nrdf_blender.solvers.motion.gaits.storage import human_gaits, load_gaits, save_gaits
from nrdf_blender.training.gaits import gather_gaits
from poses import bvh_text
from walking import walk


@pytest.mark.parametrize("seed", range(30))
def test_every_guide_leads_from_one_station_to_the_other(seed):
    random = np.random.default_rng(seed)
    spots = random.normal(0, 3, (2, 2)) @ [1, 1j]
    facings, speeds = random.uniform(-3, 3, 2), random.choice([0, 1.2, 3], 2)
    start, end = (
        Station(spot, spot, 0, facing, speed * np.exp(1j * facing), np.zeros(1))
        for spot, facing, speed in zip(spots, facings, speeds, strict=True)
    )
    for guide in guides_for(start, end, straight(*spots, 0, 0), random.uniform(1, 9), Choices(), False):
        assert abs(guide.spots[-1] - (spots[1] - spots[0])) < 0.1
        assert np.abs(wrapped(guide.headings[[0, -1]] - facings)).max() < 1e-6


@pytest.mark.parametrize("shares", [(1, 0), (0, 1), (0.5, 0.5)])
def test_a_kink_is_taken_out_and_the_key_stays(shares):
    times = np.arange(41) / 30
    values = np.abs(times - times[20])[:, None] * (1, 2) + times[:, None]
    changes = unkinking(times, values, 20, shares, (0, 40))
    assert np.abs(np.diff(values + changes, 2, axis=0)[19]).max() < 1e-9
    assert not changes[[0, 20, 40]].any()


def test_from_any_clip_the_shipped_gaits_go_on():
    gaits = human_gaits()
    assert np.isfinite(gaits.seams[:, gaits.clips.is_inner].min(0)).all()
    assert len(gaits.clips.leaps) >= 20


def test_gaits_are_gathered_from_listed_takes_and_read_back(tmp_path):
    poses, root, _ = walk()
    for name in ("a_walk", "b_walk"):
        (tmp_path / f"{name}.bvh").write_text(bvh_text(poses, root=100 * root))
    (tmp_path / "list.txt").write_bytes(b"\xef\xbb\xbfa_*  # b_*\r\n")
    clips, report = gather_gaits([tmp_path, tmp_path / "list.txt"])
    assert report.count("s in") == 1 and 0.5 < clips.nodes.planted.mean() < 0.8
    save_gaits(clips, path := tmp_path / "gaits.safetensors")
    read = load_gaits(path).clips
    assert len(read) == 2 * len(clips) and np.abs(read.nodes.poses[: len(clips)] - clips.nodes.poses).max() < 2e-3
    assert abs(np.median(read.velocities.real) - 0.85 / 1.1) < 0.1
    (damaged := tmp_path / "cut.safetensors").write_bytes(path.read_bytes()[:-99])
    with pytest.raises(NrdfError, match="damaged"):
        load_gaits(damaged)
