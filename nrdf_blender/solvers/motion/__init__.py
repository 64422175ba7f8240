"""Solvers for a take: cleaning, contacts, the floor, foot locking, in-betweens and trackers."""
