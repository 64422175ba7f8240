"""What a take stands on and touches: its contacts, its ground, and which way is up."""
