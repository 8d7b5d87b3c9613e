"""The interface to a rig, its process, and the real, virtual and replayed rigs."""
