"""A take on its set: the performer, the ground, the path and the pins, in the space that the solvers work in."""
