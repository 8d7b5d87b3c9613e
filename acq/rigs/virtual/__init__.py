"""A simulated rig, wired to a simulated listener."""
