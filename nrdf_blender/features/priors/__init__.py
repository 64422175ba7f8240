"""The user's library of priors, and which one a character uses."""
