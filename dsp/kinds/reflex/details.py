"""What one level of the reflex reports beside its size, and what a series of levels shows."""

import msgspec

from stillear.dsp.core.details import Details
from stillear.dsp.core.options import Method
from stillear.dsp.results import Metric, Verdict

BAND_HZ = (500.0, 2000.0)
CRITERION_DB = 0.1


class ReflexDetails(Details, frozen=True, kw_only=True):
    step: str = ""
    """The levels of one series share it."""
    criterion_db: float = CRITERION_DB
    """The smallest change that counts as a reflex."""
    target_db: float | None = None
    click_db: float | None = None
    """The resting click's level in the band, on a scale of its own. It changes if the probe moves."""
    method: Method = "default"
    spectrum_hz: list[float] = []
    change_db: list[float] = []


class Reflex(msgspec.Struct, frozen=True, kw_only=True):
    """One series, in a result's `reflex`."""

    name: str
    response: Verdict
    threshold_db: Metric = Metric(None)
    """Without `low`, it may lie under the softest level. Without `high`, it may lie above the loudest."""
    scale: str | None = None
    criterion_db: float = CRITERION_DB
    softest_db: float
    loudest_db: float
    size_db: Metric
    """At the loudest level."""
    growth_db_per_db: Metric = Metric(None)
    check: str = ""
    """Why it cannot be told, or should be looked at."""
    recordings: list[str] = []
