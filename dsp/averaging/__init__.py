"""Averages, their noise, and when they stop."""
