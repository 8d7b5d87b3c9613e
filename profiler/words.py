"""A profile in plain sentences, which claim what the probabilities support and no more."""

from collections.abc import Mapping, Sequence

from stillear.dsp.profile import FuzzyProfile, OhcLoss, PriorsUsed, Profile
from stillear.profiler.cochlea.fit import CochleaFit
from stillear.profiler.forecast import LOSS_LIKELY, SETTLED_BELOW
from stillear.profiler.ladder import NAMES, RUNG_SURVIVAL

NOT_NORMED = (
    "This profile is not normed for this rig: it takes the electrodes' gain to be the model's. "
    "Record normal listeners and run `stillear norms`."
)
_NO_FIT = (
    "No profile fits these responses, so the probabilities mean little. Check the units, the sound's level, "
    "the electrodes and the audiogram."
)
_NO_RESPONSE = (
    "No response was found. A blocked earphone or a loose electrode looks the same as a severe loss: "
    "check both."
)
DOUBTS = {"no profile fits": _NO_FIT, "no response": _NO_RESPONSE}
"""The verdicts that are none, each with its warning."""
_NO_SIGN_BELOW = 1 / 3
_RIVALS_HOLD = 0.9
_NORMAL_LOSS_DB = 10


def verdict(loss_probability: float) -> str:
    if loss_probability > LOSS_LIKELY:
        return "loss likely"
    return "no sign of loss" if loss_probability < _NO_SIGN_BELOW else "cannot tell"


def synapses(profile: Profile) -> list[str]:
    """The headline and what backs it."""
    probabilities, best, survival = profile.probabilities, profile.finding, profile.survival
    if best is None or survival is None:
        return [f"No verdict on the synapses: {profile.verdict}."]
    headline = {
        "loss likely": "A loss of synapses is likely (probability {}).",
        "no sign of loss": "No sign of a loss of synapses (probability of a loss {}).",
        "cannot tell": "Cannot tell whether synapses are lost (probability of a loss {}).",
    }[str(profile.verdict)].format(_percent(profile.loss_probability or 0.0))
    likeliest = f"The most probable profile is {best} ({_percent(probabilities[best])})"
    if rivals := _rivals(probabilities):
        likeliest += f", but the data cannot tell {best} from {_listed(rivals, 'or')}"
    low, high = round(100 * survival.low), round(100 * survival.high)
    span = f"{low}%" if low == high else f"{low}-{high}%"
    sentences = [
        headline,
        likeliest + ".",
        f"Likely range: {span} of the normal fibres survive ({survival.mass:.0%} interval).",
    ]
    if survival.high < RUNG_SURVIVAL[-1] - 0.05:
        sentences.append("That is fewer than in E, the severest of the profiles.")
    if (nearest := profile.nearest) and nearest != best:
        sentences.append(f"The published classifier, which takes the head's gain as known, says {nearest}.")
    return sentences


def hair_cells(ohc_loss_db: Mapping[str, OhcLoss], fit: CochleaFit) -> str:
    measured = {hz: each for hz, each in ohc_loss_db.items() if each.measured}
    if fit.cannot_tell:
        return "Hair cells: cannot tell; check the probe and the middle ear. A normal cochlea is assumed."
    if not measured:
        return "The hair cells were not measured: a normal cochlea is assumed."
    hz, worst = max(measured.items(), key=lambda item: item[1].value)
    span = f"{worst.low:.0f}-{worst.high:.0f} dB"
    if worst.beyond_model:
        return f"Hair cells: at {hz} Hz the loss is {worst.value:.0f} dB or more, the model's limit."
    if worst.value < _NORMAL_LOSS_DB or worst.low <= 0:
        return f"Hair cells: no clear loss (the largest is {span}, at {hz} Hz)."
    return f"Hair cells: the largest loss is {worst.value:.0f} dB ({span}), at {hz} Hz."


def fuzzy(found: FuzzyProfile) -> str:
    if found.best is None:
        return "The derived band cannot part the published five profiles in this cochlea."
    check = {
        None: "",
        True: ", and wave V's growth agrees",
        False: f", but wave V's growth says {found.wave5_profile}",
    }
    return (
        f"Of the published five even profiles, the derived band belongs most to {found.best}"
        f"{check[found.agrees]}."
    )


def simulated_audiogram(levels_db_hl: Mapping[float, float]) -> str:
    heard = ", ".join(f"{round(db)} at {hz:g}" for hz, db in levels_db_hl.items())
    return f"The fitted cochlea's simulated audiogram, in dB HL: {heard} Hz."


def outlook(chance_of_change: float) -> str:
    if chance_of_change < SETTLED_BELOW:
        return "More recording is unlikely to change the answer."
    return f"More recording could change the answer (chance {chance_of_change:.0%})."


def priors(used: PriorsUsed) -> str:
    own = "".join(f", {wave}'s own {sd:.1f} dB" for wave, sd in used.own_gain_sd_db.items())
    return (
        f"Priors: {used.no_loss:.0%} on no loss; head gain SD {used.gain_sd_db:.1f} dB{own}; "
        f"level SD {used.level_sd_db:g} dB; model SD {used.model_sd_db:g} dB; "
        f"shape SD {used.shape_sd:g}."
    )


def _rivals(probabilities: Mapping[str, float]) -> list[str]:
    """The profiles that must join the most probable to hold most of the probability."""
    ranked = sorted(NAMES, key=lambda name: -probabilities[name])
    count = 1
    while sum(probabilities[name] for name in ranked[:count]) < _RIVALS_HOLD:
        count += 1
    return sorted(ranked[1:count], key=NAMES.index)


def _percent(probability: float) -> str:
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def _listed(names: Sequence[str], last: str) -> str:
    return names[0] if len(names) == 1 else f"{', '.join(names[:-1])} {last} {names[-1]}"
