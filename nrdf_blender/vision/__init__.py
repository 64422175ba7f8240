"""Finds people in pictures, and follows one through a video. It knows pixels, and nothing of rigs."""
