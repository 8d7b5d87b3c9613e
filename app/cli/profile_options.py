"""The options that `profile`, `cohort` and `norms` share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stillear.cli.option_groups import option_group

if TYPE_CHECKING:
    from stillear.profiler.priors import Priors


def _prior(text: str) -> Any:
    return typer.Option(metavar="X", help=text, rich_help_panel="Priors", show_default=False)


Protocol = Annotated[
    str | None, typer.Option(metavar="NAME|FILE", help="What a table was recorded with (default: standard).")
]
Norms = Annotated[Path | None, typer.Option(help="A file from `stillear norms`, in place of the rig's.")]
Fibres = Annotated[Path | None, typer.Option(help="A table of normal fibre counts along the cochlea.")]
Baseline = Annotated[
    Path | None,
    typer.Option(
        metavar="SESSION", help="Measure change from this session (default: the ear's first visit)."
    ),
]
Age = Annotated[
    float | None, typer.Option(metavar="YEARS", help="To show what is usual. No verdict uses it.")
]
Sex = Annotated[str | None, typer.Option(metavar="female|male", help="To show what is usual.")]
Jobs = Annotated[int | None, typer.Option(help="Processes to simulate in (default: one for each core).")]
NoLoss = Annotated[float | None, _prior("The probability of no loss (default 0.5; 0.1667 for six alike).")]
GainSd = Annotated[
    float | None, _prior("The SD of the head's gain (default: the norms', or real people's; 0: known).")
]
OwnGainSd = Annotated[
    float | None, _prior("The SD of each wave's own gain (default: the norms', or real people's).")
]
LevelSd = Annotated[float | None, _prior("The SD of the error in the sound's level (default 1).")]
ModelSd = Annotated[float | None, _prior("The SD of the model's error in each amplitude (default 0.2).")]
ShapeSd = Annotated[float | None, _prior("How far a loss may stray toward an even one (default 0.2).")]


def _parse_priors(
    no_loss: NoLoss = None,
    gain_sd_db: GainSd = None,
    own_gain_sd_db: OwnGainSd = None,
    level_sd_db: LevelSd = None,
    model_sd_db: ModelSd = None,
    shape_sd: ShapeSd = None,
) -> "Priors":
    from stillear.profiler.priors import Priors

    given: dict[str, Any] = {
        "no_loss": no_loss,
        "gain_sd_db": gain_sd_db,
        "own_gain_sd_db": own_gain_sd_db,
        "level_sd_db": level_sd_db,
        "model_sd_db": model_sd_db,
        "shape_sd": shape_sd,
    }
    return Priors(**{name: value for name, value in given.items() if value is not None})


with_priors = option_group("priors", _parse_priors)
