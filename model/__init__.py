"""The auditory periphery: sound in, potentials and emissions out."""
