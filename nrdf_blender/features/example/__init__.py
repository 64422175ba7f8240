"""The scene that the tutorial is done on."""
