"""Tasks: each gives a residual and its Jacobian, which the solver makes small."""
