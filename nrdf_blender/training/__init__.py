"""The corpus, samplers and trainers."""
