"""The published analyses of a group of listeners."""
