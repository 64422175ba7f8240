"""Tasks for a take: each gives rows, which the solver makes small."""
