"""The versions in use, and a self-test, as text for a bug report."""

import functools
import platform
import time
import tomllib

import bpy

from ... import fallback
from ...errors import NrdfError
from ...paths import PACKAGE
from ...scene import backend

_STRAIGHT_ENOUGH = -0.2  # radians; a repaired knee may still bend backwards by this much

last: list[str] = []  # the lines of the latest self-test


def _add_on_version() -> str:
    for folder in (PACKAGE, PACKAGE.parent):
        manifest = folder / "blender_manifest.toml"
        if manifest.exists():
            return tomllib.loads(manifest.read_text("utf-8"))["version"]
    return _version_of("nrdf-blender")


def _version_of(package: str) -> str:
    import importlib.metadata  # slow to import, and enabling the add-on must be quick

    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return "missing"


@functools.cache
def versions() -> tuple[str, ...]:
    """Read without importing any of them."""
    packages = ", ".join(f"{name} {_version_of(name)}" for name in ("torch", "numpy", "scipy", "safetensors"))
    hosts = f"NRDF {_add_on_version()}, Blender {bpy.app.version_string}, Python {platform.python_version()}"
    return hosts, f"{platform.system()} {platform.release()} {platform.machine()}", packages


def _snap_a_knee(device: str) -> str:
    prior = backend.load()
    import numpy as np

    from ...body.articulation import Articulation
    from ...body.hinges import flexion
    from ...body.human import HUMAN
    from ...formats.prior_header import shipped
    from ...geometry.matrices import rotvec_to_matrix
    from ...priors.seeds import load_seeds
    from ...rig.smpl import average_body
    from ...solvers.pose.snap_rig import snap_rig

    load_seeds(shipped("body-seeds"), len(HUMAN))
    pose = np.tile(np.eye(3), (len(HUMAN), 1, 1))
    knee = HUMAN.index("left_knee")
    pose[knee] = rotvec_to_matrix((-1, 0, 0))
    binding = average_body()
    rig_pose = binding.posed(binding.skeleton.rest, pose)
    body = Articulation(HUMAN, pose, binding.points(rig_pose), binding.metre)
    field = prior.ready(device)
    start = time.perf_counter()
    snapped = snap_rig(field, binding, body, 1, set(binding.mapped))
    if flexion(snapped.pose, knee) < _STRAIGHT_ENOUGH:
        raise NrdfError("a backward knee was not repaired")
    milliseconds = 1000 * (time.perf_counter() - start)
    outcome = f"Passed on {field.device.type.upper()}: a knee was repaired in {milliseconds:.0f} ms"
    return f"{outcome}. {fallback.note()}".strip()


def self_test(device: str) -> bool:
    try:
        outcome = fallback.with_fallback(lambda: _snap_a_knee(device))
        passed = True
    except (NrdfError, ImportError, RuntimeError) as error:
        outcome = f"Failed: {error}"
        passed = False
    last[:] = [*versions(), f"Device preference: {device}", outcome]
    return passed
