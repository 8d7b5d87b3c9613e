"""What the live loudness curve and the final one share."""
