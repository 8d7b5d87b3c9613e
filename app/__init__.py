"""Stillear: a real-time recorder for hearing research."""
