"""The one direction of a cochlea's uncertainty that the nerve's responses feel: more or less basal loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from stillear.dsp.core.seeds import generator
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
    def origin(self) -> dict[str, Any]:
        """What the cochlea was fitted to."""
        return {"source": self.fit.source, "cannot_tell": self.fit.cannot_tell, **self.fit.details}

    def given(self, mean: float, sd: float) -> dict[str, dict[str, Any]]:
        """The loss at each frequency, once the basal loss's error is ``mean`` ± ``sd`` of its former SDs."""
        losses = {hz: dict(each) for hz, each in self.fit.ohc_loss_db.items()}
        for hz, correlation in self.correlations.items():
            loss = losses[hz]
            if loss.get("beyond_model") or any(loss[key] is None for key in ("value", "sd", "low", "high")):
                continue
            before, shift = loss["value"], correlation * mean * loss["sd"]
            narrowing = float(np.sqrt(1 - correlation**2 * (1 - sd**2)))
            floor = min(loss["low"], 0.0)
            loss["sd"] *= narrowing
            for key in "value", "low", "high":
                if loss[key] > 0 or key == "high":  # what was cut off at no loss stays there
                    loss[key] = max(before + shift + narrowing * (loss[key] - before), floor)
        return losses
