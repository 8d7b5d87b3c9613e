"""Rigs of real hardware: a sound card, and an amplifier."""
