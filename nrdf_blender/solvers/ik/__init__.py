"""The one inverse kinematics. What is wanted is a list of tasks and constraints, given to `solver.solve_ik`.

To add a goal for the body, write a class with an `objective` method in `tasks/`. No new loop is needed.
"""
