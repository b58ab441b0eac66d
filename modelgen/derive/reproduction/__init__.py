"""R0 by the next-generation matrix (van den Driessche and Watmough 2002)."""
