"""Train a Prior, from an armature's own actions."""
