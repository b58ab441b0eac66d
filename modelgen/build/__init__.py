"""Source text in, a published package out."""
