"""Numerical tools that know nothing of delays."""
