"""Walks, runs, turns and jumps between distant keys, by motion matching and one solve."""
