"""An armature's mapping onto the joints of the prior that it uses, and which priors would suit it."""

import contextlib
from collections.abc import Hashable

import numpy as np
from bpy.types import Object

from ...body.human import HUMAN
from ...body.tree import JointTree
from ...errors import NrdfError
from ...formats.bone_map import StoredMap
from ...rig.creatures import fit_tree
from .. import library
from ..armature.bones import read_skeleton, up_of
from ..caches import cleared_on_exit
from .mapping import Mapping, mapping_of, skeletons_of

_CACHED = 64
_cache: dict[Hashable, Mapping] = cleared_on_exit({})


def _fitted(armature: Object, tree: JointTree) -> Mapping:
    whole, up = read_skeleton(armature), up_of(armature)
    if (key := (tree, whole.names, whole.parents, whole.rest.tobytes(), int(np.abs(up).argmax()))) not in _cache:
        if len(_cache) >= _CACHED:
            _cache.clear()
        for skeleton in skeletons_of(armature, whole, StoredMap()):
            try:
                found = fit_tree(tree, skeleton, np.round(up / np.abs(up).max() * 0.501))
                _cache[key] = Mapping(
                    skeleton, {tree.names[j]: found.bone_name(j) for j in found.mapped}, (), found
                )
                break
            except NrdfError as error:
                _cache[key] = Mapping(skeleton, {}, (), None, f"the prior is for another skeleton: {error}")
    return _cache[key]


def mapping_for(armature: Object, name: str | None = None) -> Mapping:
    """For a prior in the library, or by default the armature's own."""
    name = library.prior_name(armature) if name is None else name
    tree = library.header_of(library.path_of(name)).tree if name else HUMAN
    return mapping_of(armature) if tree == HUMAN else _fitted(armature, tree)


def suiting(armature: Object) -> list[str]:
    """The user's own come first."""
    names = []
    for name in (*library.own_priors(), *library.OURS):
        with contextlib.suppress(NrdfError):
            names += [name] * bool(mapping_for(armature, name).binding)
    return names
