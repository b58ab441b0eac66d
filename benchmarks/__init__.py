"""Speed against peers at equal error. Run `python -m benchmarks`; docs/benchmarks.md has the method."""
