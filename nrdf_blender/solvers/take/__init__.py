"""The one solver for a take. What is wanted is a list of tasks and constraints, given to `solver.solve_take`."""
