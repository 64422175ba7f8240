"""FBX, binary and ASCII."""
