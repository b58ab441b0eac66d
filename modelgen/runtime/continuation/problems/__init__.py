"""The curves that the engine follows, one to a file."""
