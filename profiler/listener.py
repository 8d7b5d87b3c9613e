"""One listener's profile, kept up to date while their session records."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import msgspec
import numpy as np

from stillear.dsp.core.analysis import Analysis
from stillear.dsp.core.condition import Condition
from stillear.dsp.errors import InputError
from stillear.dsp.profile import HeadGain, PriorsUsed, Profile, Survival
from stillear.dsp.results import RecordingResult
from stillear.profiler import evidence, forecast, pictures, published, roles, words
from stillear.profiler.cochlea.fit import fit_cochlea
from stillear.profiler.cochlea.mapping import load_mapping
from stillear.profiler.hair_cell_loss import HairCellLoss
from stillear.profiler.ladder import NAMES
from stillear.profiler.norms import read_norms
from stillear.profiler.posterior import Amplitude, Grid
from stillear.profiler.power import STANDS_FOR, Reading
from stillear.profiler.priors import DEFAULT_PRIORS, Priors
from stillear.profiler.simulation import Counts, Plan, Predictions, Run, simulate

INTERVAL_MASS = 0.9
_NO_FIT_P = 0.001


class Profiler:
    """Call ``update`` as often as is wanted: a profile depends only on the recordings that it is given.

    ``audiogram`` is in dB HL by Hz. ``simulated`` says that the listener is a virtual one. ``normal``
    replaces a healthy ear's fibre counts. ``norms`` and ``mapping`` are the rig's files.
    """

    def __init__(
        self,
        conditions: Sequence[Condition],
        audiogram: Mapping[int, float] | None,
        *,
        simulated: bool,
        norms: Path | None = None,
        mapping: Path | None = None,
        priors: Priors = DEFAULT_PRIORS,
        normal: Counts | None = None,
    ) -> None:
        self.conditions, self.audiogram, self.normal = tuple(conditions), audiogram, normal
        self._mapping = load_mapping(mapping)
        self.profiled = evidence.profiled(conditions)
        self.expectations = evidence.Expectations(priors, read_norms(norms) if norms else None, simulated)
        self.done: dict[Run, Predictions] = {}
        """The simulations so far. A cohort fills it from its workers."""
        self._even = roles.derived_band(self.profiled) is not None
        self._fitted: tuple[bytes, HairCellLoss] | None = None

    def update(
        self,
        recordings: Sequence[RecordingResult],
        progress: Callable[[str], None] | None = None,
        *,
        final: bool = False,
    ) -> Profile | None:
        """The profile, or None while there is nothing to say. Calls before the last simulate ahead."""
        if not final and self._awaits_emissions(recordings):
            return None
        loss = self.hair_cell_loss(recordings)
        if not final or self._readings(recordings):
            missing = [run for run in self.runs(recordings) if run not in self.done]
            for number, run in enumerate(missing, 1):
                if progress:
                    progress(f"Simulating this ear: {number} of {len(missing)} ({run.condition.name})")
                self.done[run] = simulate(run)
        if self._readings(recordings) and self.counted(recordings):
            return self._profile(recordings, loss)
        if self._emissions(recordings):
            return self._hair_cells_only(loss)
        if final and (names := self._readings(recordings)):
            raise InputError(
                f"No wave of {', '.join(names)} can be profiled, as the model predicts none in its window."
                " A profile needs an EFR, a click or a burst of a higher frequency."
            )
        return None

    def hair_cell_loss(self, recordings: Sequence[RecordingResult]) -> HairCellLoss:
        emissions = self._emissions(recordings)
        key = msgspec.json.encode([each.brief() for each in emissions])
        if self._fitted is None or self._fitted[0] != key:
            self._fitted = key, HairCellLoss.of(fit_cochlea(emissions, self.audiogram, self._mapping))
        return self._fitted[1]

    def runs(self, recordings: Sequence[RecordingResult]) -> list[Run]:
        """The simulations that the profile of these recordings needs."""
        return list(dict.fromkeys(run for plan, _ in self._plans(recordings) for run in plan.runs))

    def predicted(self, recordings: Sequence[RecordingResult]) -> Predictions:
        """The listener's own simulated metrics, once ``runs`` are done."""
        return {each.name: self.done[plan.own][each.name] for plan, each in self._plans(recordings)}

    def amplitudes(self, recordings: Sequence[RecordingResult]) -> list[Amplitude]:
        """What was measured beside what is expected, once ``runs`` are done."""
        readings, sd_db = self._readings(recordings), self.hair_cell_loss(recordings).sd_db
        return [
            self.expectations.amplitude(plan, self.done, analysis, metric, reading, sd_db)
            for plan, analysis in self._plans(recordings)
            for metric, reading in readings.get(analysis.name, {}).items()
            if self._predicts(plan, analysis, metric)
        ]

    def counted(self, recordings: Sequence[RecordingResult]) -> list[Amplitude]:
        """The ``amplitudes`` that the posterior weighs, in which no response stands twice."""
        amplitudes, kept = self.amplitudes(recordings), []
        for plan, analysis in self._plans(recordings):
            own = {each.metric: each for each in amplitudes if each.recording == analysis.name}
            kept += [own[metric] for metric in self.expectations.counted(plan, analysis, own)]
        return kept

    def _predicts(self, plan: Plan, analysis: Analysis, metric: str) -> bool:
        return all(metric in each for each in self.done[plan.own][analysis.name].values())

    def _plans(self, recordings: Sequence[RecordingResult]) -> Iterator[tuple[Plan, Analysis]]:
        loss_db = self.hair_cell_loss(recordings).fit.loss_db
        for condition in self.profiled:
            plan = Plan.of(condition, loss_db, self.normal, self._even)
            for analysis in condition.analyses:
                yield plan, analysis

    def _readings(self, recordings: Sequence[RecordingResult]) -> dict[str, dict[str, Reading]]:
        names = {analysis.name for each in self.profiled for analysis in each.analyses}
        readings = {
            each.name: evidence.measured_amplitudes(each) for each in recordings if each.name in names
        }
        return {name: each for name, each in readings.items() if each}

    def _emissions(self, recordings: Sequence[RecordingResult]) -> list[RecordingResult]:
        controls = {analysis.name for each in self.conditions if each.control for analysis in each.analyses}
        return [
            each for each in recordings if each.test == "dpoae" and each.trials and each.name not in controls
        ]

    def _awaits_emissions(self, recordings: Sequence[RecordingResult]) -> bool:
        """Whether a DPOAE is running or still to come, which would change the cochlea."""
        stops = {each.name: each.stop for each in recordings if each.trials or each.stop}
        passed = False
        for condition in reversed(self.conditions):
            names = [each.name for each in condition.analyses]
            two_tones = condition.sound is not None and len(condition.sound.frequencies_hz) == 2
            if not (two_tones and any(each.stream == "microphone" for each in condition.analyses)):
                passed = passed or any(name in stops for name in names)
            elif not (passed or condition.control or all(stops.get(name) for name in names)):
                return True
        return False

    def _profile(self, recordings: Sequence[RecordingResult], loss: HairCellLoss) -> Profile:
        amplitudes, every = self.counted(recordings), self.amplitudes(recordings)
        values, sds = np.array([(each.value_uv, each.sd_uv) for each in amplitudes]).T
        posterior = self._grid(amplitudes).weigh(values[None], sds)
        probabilities = posterior.profiles()[0]
        survival, low, high = posterior.survival(INTERVAL_MASS)
        gain, gain_sd = posterior.gain_db()
        fit_p = posterior.fit_p(self.expectations.gain_sd_db)
        verdict = self._verdict(recordings, fit_p, float(probabilities[1:].sum()))
        change = self._chance_of_change(recordings, amplitudes)
        predicted = self.predicted(recordings)
        advice = [words.DOUBTS[verdict]] if verdict in words.DOUBTS else []
        profile = Profile(
            nearest=published.nearest(self.profiled, every),
            best=NAMES[int(probabilities.argmax())],
            probabilities=dict(zip(NAMES, probabilities.tolist(), strict=True)),
            loss_probability=float(probabilities[1:].sum()),
            verdict=verdict,
            survival=Survival(value=survival, low=low, high=high, mass=INTERVAL_MASS),
            gain_db=HeadGain(
                value=gain,
                sd=gain_sd,
                low=gain - 1.96 * gain_sd,
                high=gain + 1.96 * gain_sd,
                at_survival=posterior.gain_db_at(survival),
            ),
            ohc_loss_db=loss.given(*posterior.cochlea()),
            cochlea=loss.origin,
            wait_s=None,
            fit_p=fit_p,
            settled=change is None or (change < forecast.SETTLED_BELOW and not advice),
            chance_of_change=change,
            priors=self._priors(amplitudes),
            predicted=predicted,
            fuzzy=published.fuzzy(self.profiled, predicted, every),
            summary=[],
            warnings=[*advice, *self._norm_warnings(recordings, amplitudes), *loss.fit.warnings],
            plots=pictures.plots(posterior, amplitudes),
        )
        summary = [*words.synapses(profile), words.hair_cells(profile.ohc_loss_db, loss.fit)]
        if profile.fuzzy:
            summary.append(words.fuzzy(profile.fuzzy))
        if change is not None and not advice:
            summary.append(words.outlook(change))
        return msgspec.structs.replace(profile, summary=summary)

    def _hair_cells_only(self, loss: HairCellLoss) -> Profile:
        return Profile(
            nearest=None,
            best=None,
            probabilities={},
            loss_probability=None,
            verdict=None,
            survival=None,
            gain_db=None,
            ohc_loss_db=loss.as_fitted,
            cochlea=loss.origin,
            wait_s=None,
            settled=not self.profiled,
            chance_of_change=None,
            priors=self._priors([]),
            predicted={},
            summary=[
                words.hair_cells(loss.as_fitted, loss.fit),
                "There is no EFR or ABR to tell of the synapses.",
            ],
            warnings=list(loss.fit.warnings),
            plots=[],
        )

    def _grid(self, amplitudes: Sequence[Amplitude]) -> Grid:
        priors = self.expectations.priors
        return Grid.of(amplitudes, priors.no_loss, self.expectations.gain_sd_db, priors.shape_sd)

    def _priors(self, amplitudes: Sequence[Amplitude]) -> PriorsUsed:
        priors, norms = self.expectations.priors, self.expectations.norms
        return PriorsUsed(
            no_loss=priors.no_loss,
            gain_sd_db=self.expectations.gain_sd_db,
            own_gain_sd_db={each.wave.removesuffix("_uv"): each.own_db for each in amplitudes},
            level_sd_db=priors.level_sd_db,
            model_sd_db=priors.model_sd_db,
            shape_sd=priors.shape_sd,
            normed_on=norms.listeners if norms else None,
        )

    def _chance_of_change(
        self, recordings: Sequence[RecordingResult], amplitudes: Sequence[Amplitude]
    ) -> float | None:
        """What is running or not yet started is taken to reach its target. None if there is no such thing."""
        by_name = {each.name: each for each in recordings}
        sd_db = self.hair_cell_loss(recordings).sd_db
        futures: list[tuple[Amplitude, float]] = []
        for plan, analysis in self._plans(recordings):
            recording = by_name.get(analysis.name)
            going_on = recording is None or recording.stop is None
            own = [each for each in amplitudes if each.recording == analysis.name]
            if going_on:
                metrics = [
                    m for m in (*evidence.AMPLITUDES, *STANDS_FOR) if self._predicts(plan, analysis, m)
                ]
                for metric in self.expectations.counted(plan, analysis, metrics):
                    if all(each.wave != STANDS_FOR.get(metric, metric) for each in own):
                        reading = evidence.unrecorded(metric)
                        own.append(
                            self.expectations.amplitude(plan, self.done, analysis, metric, reading, sd_db)
                        )
            for each in own:
                final_sd = evidence.sd_at_target_uv(each.metric, getattr(analysis, "target_nv", None))
                futures.append((each, min(final_sd, 0.9 * each.sd_uv) if going_on else each.sd_uv))
        values, sds, final_sds = np.array([(each.value_uv, each.sd_uv, sd) for each, sd in futures]).T
        if np.array_equal(sds, final_sds):
            return None
        return forecast.chance_of_change(self._grid([each for each, _ in futures]), values, sds, final_sds)

    def _verdict(self, recordings: Sequence[RecordingResult], fit_p: float, loss_probability: float) -> str:
        if fit_p < _NO_FIT_P:
            return "no profile fits"
        used = self._readings(recordings)
        # One that reached its target without a response counts, even if it leaves room for a small one.
        if all(
            each.response == "absent" or (each.response == "inconclusive" and each.stop == "target")
            for each in recordings
            if each.name in used
        ):
            return "no response"
        return words.verdict(loss_probability)

    def _norm_warnings(
        self, recordings: Sequence[RecordingResult], amplitudes: Sequence[Amplitude]
    ) -> list[str]:
        expectations = self.expectations
        if expectations.norms is None:
            return [] if expectations.simulated else [words.NOT_NORMED]
        if expectations.norms.simulated and not expectations.simulated:
            return ["This profile is not normed for this rig: its norms come from virtual listeners."]
        plans = {analysis.name: (plan, analysis) for plan, analysis in self._plans(recordings)}
        normed = {
            each.recording for each in amplitudes if expectations.normed(*plans[each.recording], each.metric)
        }
        if left := [
            name for name in dict.fromkeys(each.recording for each in amplitudes) if name not in normed
        ]:
            return [f"{', '.join(left)}: not normed for this rig, whose norms are for other sounds or leads."]
        return []
