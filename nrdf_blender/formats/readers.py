"""The reader of each kind of motion file."""

from collections.abc import Callable
from pathlib import Path

from .bvh_file import BvhFile
from .fbx_file import FbxFile
from .gltf_file import GltfFile
from .smpl_file import SmplFile
from .takes import MotionFile

READERS: dict[str, Callable[[Path], MotionFile]] = {
    ".bvh": BvhFile, ".fbx": FbxFile, ".gltf": GltfFile, ".glb": GltfFile, ".vrma": GltfFile,
    ".npz": SmplFile, ".smpl": SmplFile,
}  # fmt: skip
