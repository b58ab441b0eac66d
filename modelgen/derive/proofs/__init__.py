"""Well-posedness. A claim is proved by exact or outward-rounded arithmetic, never by sampling."""
