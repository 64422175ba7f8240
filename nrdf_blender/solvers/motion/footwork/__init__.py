"""What a human does with the floor between two keys: it steps, jumps, and stays above it."""
