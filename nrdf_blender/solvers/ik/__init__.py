"""The one inverse kinematics: tasks and constraints, given to `solver.solve_ik`."""
