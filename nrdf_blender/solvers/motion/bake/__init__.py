"""Bake Targets: a reach on top of an animation."""
