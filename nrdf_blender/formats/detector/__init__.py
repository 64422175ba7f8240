"""The files of the person detector."""
