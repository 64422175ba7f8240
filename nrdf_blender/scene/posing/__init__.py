"""What the posing tools share: setting a solver up for a character, writing its pose, and the gallery."""
