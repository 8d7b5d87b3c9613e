"""The envelope-following response (EFR)."""
