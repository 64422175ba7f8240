"""Stretches of frames."""

from ...geometry.matrices import Mask


def runs(mask: Mask) -> list[tuple[int, int]]:
    """The first and last index of each stretch that is true."""
    padded = [False, *mask.tolist(), False]
    edges = [index for index in range(len(mask) + 1) if padded[index] != padded[index + 1]]
    return [(first, after - 1) for first, after in zip(edges[::2], edges[1::2], strict=True)]
