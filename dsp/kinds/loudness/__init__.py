"""Loudness growth: its step, and what the live curve and the final one share."""
