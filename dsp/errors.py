"""The two ways in which a job fails. Each message gives the state, then the remedy."""


class InputError(ValueError):
    """What the user gave cannot be used. A command exits with 2.

    Example:
        >>> try:
        ...     stillear.run("quick", speed="fast")
        ... except stillear.InputError as error:
        ...     print(error)
    """


class Fault(RuntimeError):
    """Something failed while running. A command exits with 1.

    Example:
        >>> try:
        ...     stillear.report("sessions/S01/2026-03-01T1030-right")
        ... except stillear.Fault as fault:
        ...     print(fault)
    """
