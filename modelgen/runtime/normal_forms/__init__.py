"""Normal forms at points where stability changes."""
