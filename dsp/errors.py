"""The two ways in which a job fails. Each message gives the state, then the remedy."""


class InputError(ValueError):
    """What the user gave cannot be used. A command exits with 2."""


class Fault(RuntimeError):
    """Something failed while running. A command exits with 1."""
