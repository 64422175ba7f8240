"""The few amounts that several solvers mean the same by. Lengths are in metres of an adult."""

TINY = 1e-12  # keeps a division finite
UNCHANGED = 1e-4  # metres or radians; nobody sees less
CLOSE_ENOUGH = 0.002  # metres from a target
WORTH_TELLING = 0.01  # metres of a repair
GIRTH = 0.1  # metres from a joint to its skin, and so what a radian moves the skin where no joint moves
SPEED_SMOOTHING = 0.05  # seconds over which a captured joint's speed is judged
