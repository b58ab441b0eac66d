"""Speed against peers at equal error. docs/benchmarks.md has the method."""
