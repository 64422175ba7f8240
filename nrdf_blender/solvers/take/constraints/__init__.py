"""Constraints on a take: each gives inequalities, which every step of the solver obeys."""
