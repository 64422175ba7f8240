"""Edit Take, its pins, and Join Takes."""
