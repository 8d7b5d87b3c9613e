"""Results and raw data in forms that other tools open."""
