"""Watches sessions from afar, in a terminal or in a browser."""
