"""Reduce Keys: a take as whole poses on few frames."""
