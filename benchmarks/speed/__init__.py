"""How long each tool takes, and how much memory. These need a quiet machine."""
