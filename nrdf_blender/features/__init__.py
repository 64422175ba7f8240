"""One folder a tool. Each reads arrays from `scene`, calls a solver, and writes the result back."""
