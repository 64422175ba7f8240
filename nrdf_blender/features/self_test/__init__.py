"""The self-test in the preferences."""
