"""A profile in plain sentences, which claim what the probabilities support and no more."""

from collections.abc import Mapping, Sequence

from stillear.dsp.profile import NO_VERDICTS, Comparison, FuzzyProfile, OhcLoss, PriorsUsed, Profile
from stillear.profiler.cochlea.fit import CochleaFit
from stillear.profiler.forecast import LIKELY, SETTLED_BELOW
from stillear.profiler.ladder import NAMES, RUNG_SURVIVAL

EVEN_LOSS = (
    "The reference tone parts the head's gain from a loss at the base of the cochlea. A loss that is even "
    "all along it escapes this profile."
)
NO_SIGN_BELOW = 1 / 3
_PUBLISHED = "The published classifier, which takes the head's gain as known, says {}."
_MEASURES = {"efr": "the EFR", "reference": "the reference tone", "wave1": "wave I", "wave5": "wave V"}
_RIVALS_HOLD = 0.9
_NORMAL_LOSS_DB = 10


def verdict(loss_probability: float) -> str:
    if loss_probability > LIKELY:
        return "loss likely"
    return "no sign of loss" if loss_probability < NO_SIGN_BELOW else "cannot tell"


def synapses(profile: Profile) -> list[str]:
    """The headline and what backs it."""
    probabilities, best, survival = profile.probabilities, profile.finding, profile.survival
    if best is None or survival is None:
        if profile.verdict in NO_VERDICTS:
            return [f"No verdict on the synapses: {profile.verdict}."]
        published = [_PUBLISHED.format(profile.nearest)] if profile.nearest else []
        return [f"Cannot tell whether synapses are lost: {profile.reason}.", *published]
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
        sentences.append(_PUBLISHED.format(nearest))
    return sentences


def counterpart(found: Comparison) -> str:
    """Such as "left ear, visit pre"."""
    ear, _, visit = found.against.partition(" ")
    if ear not in ("left", "right"):
        return found.against or "the first row"
    return f"{ear} ear" + f", visit {visit}" * bool(visit)


def change(found: Comparison) -> list[str]:
    return _compared(found, f"Since the baseline ({counterpart(found)})", "a fall", "what it was")


def ears(found: Comparison) -> list[str]:
    return _compared(found, f"Against the other ear ({counterpart(found)})", "a difference", "the other's")


def _compared(found: Comparison, start: str, event: str, other: str) -> list[str]:
    if found.probability is None or (ratio := found.survival_ratio) is None:
        return [f"{start}: cannot tell, as {found.reason}.", *found.notes]
    return [
        f"{start}: {found.verdict} (probability of {event} in synapses {_percent(found.probability)}). "
        f"Survival is {100 * ratio.low:.0f}-{ratio.high:.0%} of {other} ({ratio.mass:.0%} interval).",
        *found.notes,
    ]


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
    own = "".join(f", {_MEASURES.get(key, key)}'s own {sd:.1f} dB" for key, sd in used.own_gain_sd_db.items())
    abr = "" if used.abr_gain_sd_db is None else f" for EFRs and {used.abr_gain_sd_db:.1f} dB for the ABR"
    return (
        f"Priors: {used.no_loss:.0%} on no loss; head gain SD {used.gain_sd_db:.1f} dB{abr}{own}; "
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
