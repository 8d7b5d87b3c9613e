"""What protects the listener: level caps, the dose, calibrated drives, and the checks before any sound."""
