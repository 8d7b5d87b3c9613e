"""The schema of a virtual listener's `[reflex]` table."""

from stillear.configs.table import Table
from stillear.dsp.core.limits import within
from stillear.dsp.core.scales import Spl


class MiddleEarReflex(Table, frozen=True):
    """It is descriptive: no model of the nerve lies behind it, and lost synapses do not change it."""

    present: bool = True
    threshold_db: Spl = 70.0
    """The level of noise that changes a click by 0.1 dB, on average from 0.5 to 2 kHz."""
    growth_db_per_db: float = 0.03
    """The slope that the change nears, well above the threshold."""

    def __post_init__(self) -> None:
        within("threshold_db", self.threshold_db, 20, 130)
        within("growth_db_per_db", self.growth_db_per_db, 0.005, 0.3)
