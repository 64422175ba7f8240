"""What a release made public, or stored in a file, keeps working."""
