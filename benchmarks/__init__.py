"""The figures of docs/figures.md. Run each script from a clone, as python -m benchmarks.<folder>.<name>."""
