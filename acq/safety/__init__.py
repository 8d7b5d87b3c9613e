"""What protects the listener: level caps, the dose, and the checks before any sound."""
