"""Grip, and picking up and putting down."""
