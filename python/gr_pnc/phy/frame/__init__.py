"""Where everything is in a frame, and what its headers say in each air version."""
