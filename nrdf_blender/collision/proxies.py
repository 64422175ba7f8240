"""A dense mesh as a coarse one of the same shape, by vertex clustering (Rossignac and Borrel)."""

import numpy as np

from .obstacles import Triangles, part_of

_FEW = 1500  # triangles, which are left as they are
_GROWTH = 1.4


def _clustered(triangles: Triangles, cell: float) -> Triangles:
    vertices, faces = triangles
    cells = ((vertices - vertices.min(0)) / cell).astype(np.intp)
    _, clusters = np.unique(np.ravel_multi_index(tuple(cells.T), tuple(cells.max(0) + 1)), return_inverse=True)
    centres = (
        np.column_stack([np.bincount(clusters, axis) for axis in vertices.T]) / np.bincount(clusters)[:, None]
    )
    faces = clusters[faces]
    faces = faces[(faces != np.roll(faces, 1, 1)).all(1)]
    return part_of((centres, faces), np.unique(np.sort(faces, 1), axis=0, return_index=True)[1])


def proxy_of(triangles: Triangles, finest: float, coarsest: float) -> Triangles:
    """With cells between those sizes. A wire that is thinner than the finest stays as it is."""
    while len(triangles[1]) > _FEW and finest <= coarsest:
        coarse = _clustered(triangles, finest)
        if not len(coarse[1]) or np.ptp(coarse[0], axis=0).max() < np.ptp(triangles[0], axis=0).max() - 4 * finest:
            break
        triangles, finest = coarse, _GROWTH * finest
    return triangles
