"""SMPL bodies, and motion files in and out."""
