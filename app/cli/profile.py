"""`stillear profile`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stillear.cli import profile_options as shared
from stillear.cli.output import Json, emit, say
from stillear.dsp.errors import InputError

if TYPE_CHECKING:
    from stillear.profiler.priors import Priors


@shared.with_priors
def command(
    source: Annotated[
        Path, typer.Argument(metavar="SESSION|TABLE.csv", help="A session's folder, or a table.")
    ],
    protocol: shared.Protocol = None,
    norms: shared.Norms = None,
    fibres: shared.Fibres = None,
    save_ear: Annotated[
        Path | None, typer.Option(help="Save the fitted ear for `simulate --ear`: an .npz file, or a folder.")
    ] = None,
    audiogram: Annotated[
        bool, typer.Option("--simulated-audiogram", help="Add the audiogram that the fitted ear would give.")
    ] = False,
    baseline: shared.Baseline = None,
    age: shared.Age = None,
    sex: shared.Sex = None,
    jobs: shared.Jobs = None,
    as_json: Json = False,
    *,
    priors: "Priors",
) -> None:
    """Say how a listener's synapses and hair cells compare with the model's, and how sure that is."""
    from stillear.jobs.profile import profile_session, profile_table
    from stillear.jobs.profile_cases import ProfileOptions, is_table
    from stillear.profiler.case import checked_age_and_sex
    from stillear.views.listeners import profiles_text, session_text

    checked_age_and_sex(age, sex)
    options = ProfileOptions(protocol=protocol, priors=priors, norms=norms, fibres=fibres, jobs=jobs)
    if is_table(source):
        if any(each is not None for each in (baseline, age, sex)):
            raise InputError(
                "--baseline, --age and --sex are for a session. In a table, an ear's first row is its "
                "baseline, and `age` and `sex` are columns."
            )
        found = profile_table(source, options, save_ear=save_ear, audiogram=audiogram, progress=say)
        emit(found, as_json, lambda: profiles_text(found))
    else:
        result = profile_session(
            source,
            options,
            save_ear=save_ear,
            audiogram=audiogram,
            baseline=baseline,
            age=age,
            sex=sex,
            progress=say,
        )
        emit(result, as_json, lambda: session_text(result))
