"""An end node: from a broadcast to its data, and what it sends next."""
