"""LSL streams: how they are described, found and written to disk."""
