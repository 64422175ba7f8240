"""The one way in which the limbs of a take leave the body and the set."""
