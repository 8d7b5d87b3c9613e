"""How large a response the data still allow, which is what "absent" rests on."""

from stillear.dsp.results import UpperBound, Verdict

ONE_SIDED = 1.645
"""Standard deviations to a one-sided 95% limit."""


def most_noncentrality(ratio: float, above: float, below: float) -> float:
    """The 95% upper limit on the squared size of a response, in SDs, from an F ratio and its freedoms.

    An average that is quieter than its noise by chance gets the limit of one that is exactly zero.
    """
    from scipy.special import fdtr, ncfdtrinc

    if fdtr(above, below, ratio) <= 0.05:
        return ONE_SIDED**2
    if above * ratio > 1000:
        return float(((above * ratio) ** 0.5 + ONE_SIDED) ** 2)
    return max(float(ncfdtrinc(above, below, 0.05, ratio)), ONE_SIDED**2)


def verdict(detected: bool, bound: UpperBound | None) -> Verdict:
    if detected:
        return "present"
    return "absent" if bound and bound.value < bound.absent_below else "inconclusive"
