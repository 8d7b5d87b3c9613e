"""`stillear simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from stillear.cli.output import Json, emit, say


def command(
    sound: Annotated[Path, typer.Argument(help="A .wav file, or an .npz file with stimulus_pa at 100 kHz.")],
    out: Annotated[Path, typer.Option(help="The .npz file to write.")],
    level: Annotated[
        float | None, typer.Option(help="The sound's rms in dB SPL. A WAV file needs it.")
    ] = None,
    listener: Annotated[str | None, typer.Option(help="A virtual listener's name or file.")] = None,
    ear: Annotated[Path | None, typer.Option(help="A saved ear (.npz), such as a fitted one.")] = None,
    as_json: Json = False,
) -> None:
    """Hear a sound through the model of an ear: brainstem waves, nerve rates and ear-canal pressure."""
    from stillear.jobs.simulate import SIMULATION_FORMAT, simulate
    from stillear.model.anatomy import STIMULUS_RATE

    told = 0

    def progress(share: float) -> None:
        nonlocal told
        if told < int(share * 10) < 10:
            told = int(share * 10)
            say(f"{share:.0%} simulated")

    result = simulate(sound, out, level_db=level, listener=listener, ear=ear, progress=progress)
    for note in result.notes:
        say(note)
    seconds = len(result.emission_pa) / STIMULUS_RATE
    document = {
        "format": SIMULATION_FORMAT,
        "simulated": True,
        "out": str(out),
        "seconds": seconds,
        "level_db_spl": result.level_db_spl,
        "notes": result.notes,
    }
    emit(
        document,
        as_json,
        lambda: f"Wrote {seconds:g} s of waves_v, population_rate and emission_pa to {out}.",
    )
