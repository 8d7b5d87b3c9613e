"""Otoacoustic emissions: their sounds, their measurement and what follows from them."""
