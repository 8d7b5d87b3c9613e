"""What the tests and the stand-in for the BioSemi app agree on."""

GATE_UV = 4.0
"""The height of the vertex's response, which is on whenever the sound is."""
BIOSEMI = """
[eeg]
source = "lsl"
stream = "BioSemi"
vertex = "EX1"
left = "EX2"
right = "EX3"
onsets = { channel = "Trig1" }
"""
