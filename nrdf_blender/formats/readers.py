"""The reader of each kind of motion file."""

from collections.abc import Callable
from pathlib import Path

from .bvh_file import BvhFile
from .containers import PICKLE_SUFFIXES
from .fbx.file import FbxFile
from .gltf_file import GltfFile
from .smpl.file import SmplFile
from .takes import MotionFile

READERS: dict[str, Callable[[Path], MotionFile]] = {
    ".bvh": BvhFile, ".fbx": FbxFile, ".gltf": GltfFile, ".glb": GltfFile, ".vrma": GltfFile,
    ".npz": SmplFile, ".smpl": SmplFile, **dict.fromkeys(PICKLE_SUFFIXES, SmplFile),
}  # fmt: skip
