"""Solvers that change a pose with the help of a prior."""
