"""Constraints: each gives linear inequalities, which every step of the solver obeys."""
