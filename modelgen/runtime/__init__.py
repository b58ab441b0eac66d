"""The numerics that generated packages call. Needs numpy and scipy only."""
