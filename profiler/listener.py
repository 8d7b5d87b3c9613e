"""One listener's profile, kept up to date while their session records."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np

from stillear.dsp.core.analysis import Analysis
from stillear.dsp.errors import InputError
from stillear.dsp.people import PEOPLE
from stillear.dsp.profile import Comparison, PriorsUsed, Profile
from stillear.dsp.results import RecordingResult
from stillear.profiler import comparison, evidence, forecast, grounds, pictures, published, roles, words
from stillear.profiler.amplitude import Amplitude
from stillear.profiler.case import Case
from stillear.profiler.cochlea.fit import fit_cochlea
from stillear.profiler.cochlea.mapping import load_mapping
from stillear.profiler.hair_cell_loss import HairCellLoss
from stillear.profiler.norms import read_norms
from stillear.profiler.power import STANDS_FOR, Reading
from stillear.profiler.priors import DEFAULT_PRIORS, Priors
from stillear.profiler.simulation import Counts, Plan, Predictions, Run, simulate
from stillear.profiler.standing import standing
from stillear.profiler.synapses import NO_FIT_P, Synapses


class Profiler:
    """Call ``update`` as often as is wanted: a profile depends only on the recordings that it is given.

    ``normal`` replaces a healthy ear's fibre counts. ``done`` holds the simulations, and may be shared.
    """

    def __init__(
        self,
        case: Case,
        priors: Priors = DEFAULT_PRIORS,
        normal: Counts | None = None,
        done: dict[Run, Predictions] | None = None,
    ) -> None:
        self.case, self.normal = case, normal
        self.done = {} if done is None else done
        if priors.gain_sd_db is None:
            priors = msgspec.structs.replace(priors, gain_sd_db=case.gain_sd_db)
        self._mapping = load_mapping(case.mapping)
        self.profiled = evidence.profiled(case.conditions)
        self.expectations = evidence.Expectations(priors, read_norms(case.norms) if case.norms else None)
        self._even = roles.derived_band(self.profiled) is not None
        self._fitted: tuple[bytes, HairCellLoss] | None = None
        self._baseline, self._other_ear = self._beside(case.baseline), self._beside(case.other_ear)

    def compare_with(self, other_ear: Case | None) -> None:
        """For another ear that was not yet known at the start."""
        self._other_ear = self._beside(other_ear)

    def update(
        self,
        recordings: Sequence[RecordingResult],
        progress: Callable[[str], None] | None = None,
        *,
        final: bool = False,
        complete: bool = True,
    ) -> Profile | None:
        """The profile, or None while there is nothing to say. Calls before the last simulate ahead.

        ``complete`` is False for a session that has ended before its last step did.
        """
        if self.case.animal or (not final and self._awaits_emissions(recordings)):
            return None
        if not final or self._readings(recordings):
            missing = [run for run in self.runs(recordings) if run not in self.done]
            for number, run in enumerate(missing, 1):
                if progress:
                    progress(f"Simulating this ear: {number} of {len(missing)} ({run.condition.name})")
                self.done[run] = simulate(run)
        if not (self._readings(recordings) or self._emissions(recordings)):
            return None
        seen = self._seen(recordings, complete)
        if not (seen.amplitudes or seen.emissions):
            if not final:
                return None
            raise InputError(
                f"No wave of {', '.join(self._readings(recordings))} can be profiled, as the model predicts "
                "none in its window. A profile needs an EFR, a click or a burst of a higher frequency."
            )
        profile = self._of_hair_cells(recordings)
        profile = self._of_synapses(recordings, seen, profile) if seen.amplitudes else profile
        return self._compared(seen, profile) if final else profile

    def hair_cell_loss(self, recordings: Sequence[RecordingResult]) -> HairCellLoss:
        emissions = self._emissions(recordings)
        key = msgspec.json.encode([each.brief() for each in emissions])
        if self._fitted is None or self._fitted[0] != key:
            self._fitted = key, HairCellLoss.of(fit_cochlea(emissions, self.case.audiogram, self._mapping))
        return self._fitted[1]

    def runs(self, recordings: Sequence[RecordingResult]) -> list[Run]:
        """The simulations that the profile of these recordings needs."""
        runs = [run for plan, _ in self._plans(recordings) for run in plan.runs]
        for other in filter(None, (self._baseline, self._other_ear)):
            runs += other.runs(other.case.recordings)
        return list(dict.fromkeys(runs))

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

    def _beside(self, other: Case | None) -> "Profiler | None":
        if other is None:
            return None
        alone = dataclasses.replace(other, baseline=None, other_ear=None)
        return Profiler(alone, self.expectations.priors, self.normal, self.done)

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
        controls = {
            analysis.name for each in self.case.conditions if each.control for analysis in each.analyses
        }
        return [
            each for each in recordings if each.test == "dpoae" and each.trials and each.name not in controls
        ]

    def _awaits_emissions(self, recordings: Sequence[RecordingResult]) -> bool:
        """Whether a DPOAE is running or still to come, which would change the cochlea."""
        stops = {each.name: each.stop for each in recordings if each.trials or each.stop}
        passed = False
        for condition in reversed(self.case.conditions):
            names = [each.name for each in condition.analyses]
            two_tones = condition.sound is not None and len(condition.sound.frequencies_hz) == 2
            if not (two_tones and any(each.stream == "microphone" for each in condition.analyses)):
                passed = passed or any(name in stops for name in names)
            elif not (passed or condition.control or all(stops.get(name) for name in names)):
                return True
        return False

    def _seen(self, recordings: Sequence[RecordingResult], complete: bool) -> comparison.Seen:
        amplitudes = self.amplitudes(recordings)
        return comparison.Seen(
            self.case,
            amplitudes,
            self._emissions(recordings),
            self.hair_cell_loss(recordings).fit,
            self.expectations.norms,
            grounds.of_recordings(recordings, amplitudes, complete) if amplitudes else None,
        )

    def _of_hair_cells(self, recordings: Sequence[RecordingResult]) -> Profile:
        loss = self.hair_cell_loss(recordings)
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
            settled=False,
            chance_of_change=None,
            priors=self._priors([]),
            predicted={},
            summary=[
                words.hair_cells(loss.as_fitted, loss.fit),
                "There is no EFR or ABR to tell of the synapses.",
            ],
            warnings=[*loss.fit.warnings, *self.case.warnings],
            plots=[],
        )

    def _of_synapses(
        self, recordings: Sequence[RecordingResult], seen: comparison.Seen, hair_cells: Profile
    ) -> Profile:
        every, loss, expectations = seen.amplitudes, self.hair_cell_loss(recordings), self.expectations
        amplitudes, predicted = evidence.counted(every), self.predicted(recordings)
        found = Synapses.of(amplitudes, expectations.spreads, expectations.priors)
        fit_p = found.posterior.fit_p()
        unscaled = grounds.of_scale(every, expectations.norms is not None)
        doubt = seen.doubt or (grounds.NO_FIT if fit_p < NO_FIT_P else unscaled)
        going_on, change = self._outlook(recordings, every, wanted=doubt is None)
        by_name = {each.name: each for each in recordings}
        figures: dict[str, Any] = {
            "nearest": published.nearest(self.profiled, every),
            "best": found.best,
            "probabilities": found.probabilities,
            "loss_probability": found.loss_probability,
            "survival": found.survival,
            "gain_db": found.gain_db,
            "fuzzy": published.fuzzy(self.profiled, predicted, every),
            "plots": pictures.plots(found, amplitudes),
        }
        warnings = [each.warning for each in dict.fromkeys(filter(None, (doubt, unscaled)))]
        if not unscaled and (left := dict.fromkeys(e.recording for e in every if e.plain and not e.scaled)):
            warnings.append(
                f"{', '.join(left)}: not normed for this rig, so not all of it counts. {grounds.NORMS_REMEDY}"
            )
        profile = msgspec.structs.replace(
            hair_cells,
            **{key: value for key, value in figures.items() if not (doubt and key in doubt.withheld)},
            verdict=doubt.verdict if doubt else words.verdict(found.loss_probability),
            reason=doubt.reason if doubt else None,
            ohc_loss_db=loss.as_fitted if doubt else loss.given(*found.posterior.summary("cochlea")),
            fit_p=fit_p,
            settled=not (seen.doubt or going_on) or (change is not None and change < forecast.SETTLED_BELOW),
            chance_of_change=change,
            priors=self._priors(amplitudes),
            predicted=predicted,
            standing=[
                standing(
                    each,
                    evidence.detected(by_name[each.recording], each.metric),
                    self.case,
                    expectations.norms,
                    expectations.spreads,
                )
                for each in every
                if each.plain
            ],
            warnings=[*warnings, *hair_cells.warnings],
        )
        summary = words.synapses(profile)
        if picked := dict.fromkeys(each.recording for each in every if by_name[each.recording].corrected):
            summary[0] += f" This rests on a corrected pick of {', '.join(picked)}."
        if not doubt and any(each.measure == "reference" for each in amplitudes):
            summary.append(words.EVEN_LOSS)
        summary.append(words.hair_cells(profile.ohc_loss_db, loss.fit))
        if profile.fuzzy:
            summary.append(words.fuzzy(profile.fuzzy))
        if change is not None:
            summary.append(words.outlook(change))
        return msgspec.structs.replace(profile, summary=summary)

    def _compared(self, seen: comparison.Seen, profile: Profile) -> Profile:
        def against(other: Profiler | None, question: comparison.Question) -> Comparison | None:
            if other is None:
                return None
            first, norms = other._seen(other.case.recordings, other.case.complete), self.expectations.norms
            shape_sd = self.expectations.priors.shape_sd
            return comparison.compare(first, seen, question, norms.spreads if norms else PEOPLE, shape_sd)

        change, ears = (
            against(self._baseline, comparison.FALL),
            against(self._other_ear, comparison.DIFFERENCE),
        )
        more = [*(words.change(change) if change else ()), *(words.ears(ears) if ears else ())]
        # These sentences are about synapses, of which emissions alone say nothing.
        summary = list(dict.fromkeys([*profile.summary, *(more if seen.amplitudes else ())]))
        return msgspec.structs.replace(profile, change=change, ears=ears, summary=summary)

    def _priors(self, amplitudes: Sequence[Amplitude]) -> PriorsUsed:
        priors, norms, spreads = self.expectations.priors, self.expectations.norms, self.expectations.spreads
        return PriorsUsed(
            no_loss=priors.no_loss,
            gain_sd_db=spreads.gain_db["efr"],
            abr_gain_sd_db=spreads.gain_db["abr"],
            own_gain_sd_db={each.measure: spreads.own_db[each.measure] for each in amplitudes},
            level_sd_db=priors.level_sd_db,
            model_sd_db=priors.model_sd_db,
            shape_sd=priors.shape_sd,
            normed_on=norms.listeners if norms else None,
        )

    def _outlook(
        self, recordings: Sequence[RecordingResult], amplitudes: Sequence[Amplitude], wanted: bool
    ) -> tuple[bool, float | None]:
        """Whether a recording is running or still to come, and if so and `wanted`, the chance of change."""
        ended = {each.name for each in recordings if each.stop}
        ahead = {each.name: (plan, each) for plan, each in self._plans(recordings) if each.name not in ended}
        if not (ahead and wanted):
            return bool(ahead), None
        sd_db, known = self.hair_cell_loss(recordings).sd_db, {each.recording for each in amplitudes}
        unrecorded = [
            self.expectations.amplitude(plan, self.done, analysis, metric, evidence.unrecorded(metric), sd_db)
            for name, (plan, analysis) in ahead.items()
            for metric in (*evidence.AMPLITUDES, *STANDS_FOR)
            if name not in known and self._predicts(plan, analysis, metric)
        ]

        def final_sd_uv(each: Amplitude) -> float:
            if each.recording not in ahead:
                return each.reading.sd_uv
            target_nv = getattr(ahead[each.recording][1], "target_nv", None)
            return min(evidence.sd_at_target_uv(each.metric, target_nv), 0.9 * each.reading.sd_uv)

        futures, expectations = evidence.counted([*amplitudes, *unrecorded]), self.expectations
        final_sds = np.array([final_sd_uv(each) for each in futures])
        return True, forecast.chance_of_change(futures, final_sds, expectations.spreads, expectations.priors)
