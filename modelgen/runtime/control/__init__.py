"""Designs controllers, and compares them with their bases."""
