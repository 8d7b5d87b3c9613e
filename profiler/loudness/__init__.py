"""Loudness growth, estimated from tone-burst responses and judged by the listener."""
