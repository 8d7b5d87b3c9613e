"""How large a response the data still allow, which is what "absent" rests on."""

from stillear.dsp.results import UpperBound, Verdict


def most_noncentrality(ratio: float, above: float, below: float, miss: float = 0.05) -> float:
    """An upper limit on the squared size of a response, in SDs, from an F ratio and its freedoms.

    `miss` is the chance that the truth is larger. An average that is far quieter than its noise has only
    been lucky, and earns no lower limit by that.
    """
    from scipy.special import fdtri, ncfdtrinc, ndtri

    ratio = max(ratio, float(fdtri(above, below, 0.25)))
    if above * ratio > 1000:
        return float(((above * ratio) ** 0.5 - ndtri(miss)) ** 2)
    return float(ncfdtrinc(above, below, miss, ratio))


def verdict(detected: bool, bound: UpperBound | None) -> Verdict:
    if detected:
        return "present"
    return "absent" if bound and bound.value < bound.absent_below else "inconclusive"
