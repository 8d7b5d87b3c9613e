"""The one direction of a cochlea's uncertainty that the nerve's responses feel: more or less basal loss."""

from dataclasses import dataclass

import msgspec
import numpy as np

from stillear.dsp.core.seeds import generator
from stillear.dsp.profile import CochleaOrigin, OhcLoss
from stillear.profiler.cochlea.fit import CochleaFit
from stillear.profiler.simulation import basal_loss_db

_DRAWS = 200
# Responses rise and then fall with the loss, so a wider error does not move them further.
_MOST_SD_DB = 4.0


@dataclass(frozen=True)
class HairCellLoss:
    fit: CochleaFit
    sd_db: float
    """The uncertainty of the basal loss."""
    correlations: dict[str, float]
    """Of each frequency's error with the basal loss's."""

    @classmethod
    def of(cls, fit: CochleaFit) -> "HairCellLoss":
        draws = fit.draws(generator(0, "cochleae"), _DRAWS)
        basal = np.array([basal_loss_db(each) for each in draws])
        correlations = {}
        for hz in fit.ohc_loss_db:
            losses = np.array([each.get(int(hz), 0.0) for each in draws])
            if min(losses.std(), basal.std()) > 1e-6:
                correlations[hz] = float(np.corrcoef(losses, basal)[0, 1])
        sd_db = float(np.sqrt(np.mean((basal - basal_loss_db(fit.loss_db)) ** 2)))
        return cls(fit, min(sd_db, _MOST_SD_DB), correlations)

    @property
    def origin(self) -> CochleaOrigin:
        return CochleaOrigin(source=self.fit.source, cannot_tell=self.fit.cannot_tell, **self.fit.details)

    @property
    def as_fitted(self) -> dict[str, OhcLoss]:
        """The loss at each frequency, before the nerve's responses have had their say."""
        return {hz: OhcLoss(**each) for hz, each in self.fit.ohc_loss_db.items()}

    def given(self, mean: float, sd: float) -> dict[str, OhcLoss]:
        """The loss at each frequency, once the basal loss's error is ``mean`` ± ``sd`` of its former SDs."""
        losses = self.as_fitted
        for hz, correlation in self.correlations.items():
            if not losses[hz].beyond_model:
                narrowing = float(np.sqrt(1 - correlation**2 * (1 - sd**2)))
                losses[hz] = _moved(losses[hz], correlation * mean * losses[hz].sd, narrowing)
        return losses


def _moved(loss: OhcLoss, shift_db: float, narrowing: float) -> OhcLoss:
    def move(db: float) -> float:
        return max(loss.value + shift_db + narrowing * (db - loss.value), min(loss.low, 0.0))

    # What was cut off at no loss stays there.
    value, low = (move(db) if db > 0 else db for db in (loss.value, loss.low))
    return msgspec.structs.replace(loss, value=value, sd=loss.sd * narrowing, low=low, high=move(loss.high))
