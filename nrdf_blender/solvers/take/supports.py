"""What a body can push against on each frame, and how much of a wrench that leaves it short of.

A wrench is a force in body weights, and then a moment about the frame's origin in body weights times `LEVER`.
Each point of support pushes along the four edges of a friction cone. The forces f >= 0 are those that minimise

    |wrench - sum(f * edge)|^2 + sum(f^2 / firmness)

They are found from the dual, whose unknown is the shortfall, for all frames at once by Newton's method.
"""

from dataclasses import dataclass

import numpy as np

from ...geometry.matrices import Array, Indices, Mask, apply, cross, transposed

LEVER = 0.3  # metres
_FRICTION = 1.2
_EDGES = np.array([(_FRICTION, 1, 0), (-_FRICTION, 1, 0), (0, 1, _FRICTION), (0, 1, -_FRICTION)])
_FIRMNESS = 500.0  # of a sure support
_STRONGEST, _OVERLOAD = 3.5, 0.15  # body weights that limbs can bear, and how much an excess counts
_ROUNDS, _SOLVED = 60, 1e-11
_LENGTHS = 0.25 ** np.arange(8)  # of a Newton step


@dataclass(frozen=True, eq=False)
class Supports:
    origins: Array  # (frames, 3): near the centre of mass
    points: Array  # (frames, points, 3)
    sureness: Array  # (frames, points), from 0 to 1
    pulls: Mask  # (frames, points): it holds the body down or back, as a hand that grips can

    def during(self, frames: slice | Indices) -> "Supports":
        return Supports(self.origins[frames], self.points[frames], self.sureness[frames], self.pulls[frames])

    def _edges(self) -> Array:
        """(frames, edges, 7): each one's wrench and its part of the load, scaled by the root of its firmness.

        The last edge is the strength to spare.
        """
        forces = np.where(self.pulls[..., None, None], -_EDGES, _EDGES)
        moments = cross((self.points - self.origins[:, None])[:, :, None] / LEVER, forces)
        edges = np.concatenate([forces, moments, np.full((*forces.shape[:-1], 1), _OVERLOAD)], -1)
        edges *= np.sqrt(_FIRMNESS * self.sureness**3)[..., None, None]
        spare = np.broadcast_to(_FIRMNESS * np.eye(7)[-1], (len(edges), 1, 7))
        return np.concatenate([edges.reshape(len(edges), -1, 7), spare], 1)

    def shortfall(self, wrenches: Array) -> tuple[Array, Array]:
        """What is lacking of wrenches (frames, 6), and last the overload, (frames, 7).

        Also returns the matrices (frames, 7, 7) that give it from `with_strength`, while the same edges push.
        """
        edges, wanted = self._edges(), with_strength(wrenches)
        lacking, stiffness = np.zeros_like(wanted), np.tile(np.eye(7), (len(wanted), 1, 1))
        left = np.arange(len(wanted))
        for _ in range(_ROUNDS):
            own = edges[left]
            pushes = apply(own, lacking[left])
            pushing = own * (pushes >= 0)[..., None]
            stiffness[left] = np.eye(7) + transposed(pushing) @ pushing
            step = np.linalg.solve(stiffness[left], wanted[left, :, None])[..., 0] - lacking[left]
            tried = lacking[left, None] + _LENGTHS[:, None] * step[:, None]
            dual = (tried * (tried - 2 * wanted[left, None])).sum(-1) + (
                (tried @ transposed(own)).clip(0) ** 2
            ).sum(-1)
            lacking[left] = tried[np.arange(len(left)), dual.argmin(1)]
            left = left[np.abs(step).max(1) > _SOLVED]
            if not len(left):
                break
        return lacking, np.linalg.inv(stiffness)


def with_strength(wrenches: Array) -> Array:
    return np.column_stack([wrenches, np.full(len(wrenches), _OVERLOAD * _STRONGEST)])
