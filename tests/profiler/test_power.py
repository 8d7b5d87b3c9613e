import dataclasses

import msgspec
import numpy as np
import pytest

from scripts.bench.profile_listeners import STANDARD, Cochlea
from stillear.model.cache import cached_response
from stillear.model.fibres import fibre_counts
from stillear.profiler import evidence
from stillear.profiler.norms import write_norms
from stillear.profiler.norms_fit import fit_norms
from stillear.profiler.power import ABR_RMS, EFR_RMS, STANDS_FOR
from stillear.profiler.priors import Priors
from tests.profiler.readings import case, predicted, profiler, session

replace = msgspec.structs.replace
PLAIN = {"efr_uv", "wave1_uv", "wave5_uv"}


@pytest.fixture(scope="module")
def cochlea():
    predicted()
    return Cochlea.of({1000: 0, 8000: 5}, np.random.default_rng(3), STANDARD, cached_response)


@pytest.fixture(scope="module")
def normals(cochlea):
    rng = np.random.default_rng(0)
    return [cochlea.record(fibre_counts("N"), rng) for _ in range(25)]


def counted(recordings, **options):
    return {each.metric for each in evidence.counted(profiler(**options).amplitudes(recordings))}


def fitted(ears):
    return fit_norms([[(case(subject=str(number)), each)] for number, each in enumerate(ears)])


def norms_file(folder, listeners):
    write_norms(fitted([profiler(norms=None).amplitudes(each) for each in listeners]), folder / "norms.json")
    return folder / "norms.json"


@pytest.mark.parametrize(("name", "rms"), [("ram-efr", EFR_RMS), ("click-100", ABR_RMS)])
def test_an_rms_is_unbiased_honest_and_sharper_than_what_it_stands_for(cochlea, normals, name, rms):
    (quiet,) = cochlea.record(
        fibre_counts("N"), np.random.default_rng(0), targets_nv={name: 0.01}, names=[name]
    )
    truth = evidence.measured_amplitudes(quiet)
    assert truth[rms].value_uv == pytest.approx(predicted()[name]["N"][rms], rel=0.1)
    found = [evidence.measured_amplitudes(each) for one in normals for each in one if each.name == name]
    values, sds, floors = np.array([each[rms] for each in found]).T
    errors = (values - np.hypot(truth[rms].value_uv, floors * sds)) / sds
    assert (errors.mean(), errors.std()) == pytest.approx((0, 1), abs=0.45)
    plain = STANDS_FOR[rms]
    plain_share = np.mean([each[plain].sd_uv for each in found]) / truth[plain].value_uv
    assert sds.mean() / truth[rms].value_uv < 0.85 * plain_share


def test_no_response_counts_twice(normals):
    assert counted(normals[0]) == {EFR_RMS, "wave1_uv", ABR_RMS}
    assert counted(session("N")) == PLAIN


def test_a_corrected_wave_v_overrules_the_rms(normals):
    click = normals[0][2]
    assert counted([replace(click, corrected={"wave5_uv": click.metrics["wave5_uv"]})]) == PLAIN - {"efr_uv"}


def test_a_persons_rms_counts_only_with_norms_for_it(normals, tmp_path):
    def with_norms(*arguments):
        return counted(normals[0], norms=norms_file(tmp_path, *arguments))

    assert counted(normals[0], norms=None) == PLAIN
    assert with_norms([session("N")] * 20) == PLAIN
    assert with_norms(normals) == {EFR_RMS, "wave1_uv", ABR_RMS}


def test_norms_take_the_noise_out_of_an_rms(normals):
    def halved(each):
        return dataclasses.replace(each, rungs_uv=each.rungs_uv / 2)

    norms = fitted([[halved(each) for each in profiler(norms=None).amplitudes(one)] for one in normals])
    assert [each.db for each in norms.offsets if each.metric in STANDS_FOR] == pytest.approx([6] * 3, abs=1.5)


def test_the_forecast_runs_until_every_rms_is_in(normals):
    live = profiler(priors=Priors(no_loss=1 / 6))
    assert 0 < live.update(normals[0][:1]).chance_of_change < 1
    assert live.update([replace(each, stop="target") for each in normals[0]]).chance_of_change is None
