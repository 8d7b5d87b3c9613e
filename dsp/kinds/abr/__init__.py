"""The auditory brainstem response (ABR)."""
