"""Sounds, filters, onsets, epochs and electrodes."""
