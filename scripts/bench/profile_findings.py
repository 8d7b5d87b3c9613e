"""The model findings of Keshishzadeh (2021), ours beside theirs. One frozen noise; about 30 CPU s."""

import numpy as np

from stillear.configs.loader import load_protocol
from stillear.model.anatomy import RESPONSE_RATE, STIMULUS_RATE
from stillear.model.ear import Ear
from stillear.model.fibres import PROFILES, fibre_counts
from stillear.model.response import adapted_response
from stillear.profiler import evidence, roles

NORMAL, SLOPING = {}, {1000: 0, 8000: 20}


def efrs_uv(condition, audiogram, fibres):
    sound = condition.sound.waveform(STIMULUS_RATE)[:, 0]
    response = adapted_response(sound, condition.period_s, Ear.from_audiogram(audiogram), transient=False)
    means = (1e6 * response.mean_potential(each, (1, -1)) for each in fibres)
    return np.array([condition.analyses[0].predict(each, RESPONSE_RATE)["efr_uv"] for each in means])


def main():
    (ram,) = evidence.profiled(load_protocol("quick").conditions())
    efrs = efrs_uv(ram, NORMAL, [fibre_counts(name) for name in PROFILES])
    print("RAM-EFR, N to E:", *(f"{1000 * each:.0f}" for each in efrs), "nV")
    print(
        "  each step, of N:", *(f"{each:.1%}" for each in -np.diff(efrs) / efrs[0]), "(paper: 15%, then 10%)"
    )

    fibres = [fibre_counts("N"), fibre_counts("B", uniform=True)]
    for protocol in "derived-bands-1", "derived-bands-2":
        conditions = {each.name: each for each in evidence.profiled(load_protocol(protocol).conditions())}
        wider, narrower, band = roles.derived_band(list(conditions.values()))
        (normal, fewer), (sloping, _) = (
            efrs_uv(conditions[wider], each, fibres) - efrs_uv(conditions[narrower], each, fibres)
            for each in (NORMAL, SLOPING)
        )
        print(f"derived band {band[0]:g}-{band[1]:g} Hz: {1000 * normal:.1f} nV")
        print(f"  10/0/0 fibres everywhere: {fewer / normal - 1:+.0%} (paper: -46%)")
        print(f"  20 dB sloping loss: {sloping / normal - 1:+.0%} (paper: +27%)")


if __name__ == "__main__":
    main()
