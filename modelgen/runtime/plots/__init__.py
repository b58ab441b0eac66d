"""Figures of results. matplotlib is optional and is loaded on the first call."""
