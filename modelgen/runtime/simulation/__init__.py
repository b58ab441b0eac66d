"""Drivers of the compiled integrators."""
