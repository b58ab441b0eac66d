"""What the user declares, checked with file and line."""
