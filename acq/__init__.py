"""All that touches time or a device: rigs, LSL, the session runner and storage."""
