"""The frequency-following response (FFR)."""
