"""An armature's mapping onto the joints of the prior that it uses, and which priors would suit it."""

import contextlib
from collections.abc import Hashable

import numpy as np
from bpy.types import Object

from ...body.human import HUMAN
from ...body.tree import JointTree
from ...errors import NrdfError
from ...formats.bone_map import StoredMap
from ...geometry.matrices import Array
from ...rig.creatures import fit_tree
from ...rig.skeleton import Skeleton
from .. import library
from ..armature.bones import read_skeleton, up_of
from ..caches import cleared_on_exit
from .mapping import Mapping, mapping_of, skeletons_of

_CACHED = 64
_cache: dict[Hashable, Mapping] = cleared_on_exit({})


def _fit(armature: Object, whole: Skeleton, tree: JointTree, up: Array) -> Mapping:
    up_axis = np.round(up / np.abs(up).max() * 0.501)  # only the largest components round to 1
    for skeleton in skeletons_of(armature, whole, StoredMap()):
        try:
            binding = fit_tree(tree, skeleton, up_axis)
        except NrdfError as error:
            problem = f"the prior is for another skeleton: {error}"
        else:
            bones = {tree.names[joint]: binding.bone_name(joint) for joint in binding.mapped}
            return Mapping(skeleton, bones, (), binding)
    return Mapping(skeleton, {}, (), None, problem)


def _fitted(armature: Object, tree: JointTree) -> Mapping:
    whole = read_skeleton(armature)
    up = up_of(armature.matrix_world)
    key = tree, whole.names, whole.parents, whole.rest.tobytes(), int(np.abs(up).argmax())
    if key not in _cache:
        if len(_cache) >= _CACHED:
            _cache.clear()
        _cache[key] = _fit(armature, whole, tree, up)
    return _cache[key]


def mapping_for(armature: Object, name: str | None = None) -> Mapping:
    """For a prior in the library, or by default the armature's own."""
    name = library.prior_name(armature) if name is None else name
    tree = library.header_of(library.path_of(name)).tree if name else HUMAN
    return mapping_of(armature) if tree == HUMAN else _fitted(armature, tree)


def suiting(armature: Object) -> list[str]:
    """The priors that fit the armature. The user's come first."""
    names = []
    for name in (*library.own_priors(), *library.OURS):
        with contextlib.suppress(NrdfError):
            if mapping_for(armature, name).binding:
                names.append(name)
    return names
