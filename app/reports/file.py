"""Puts a report on disk, whole or not at all."""

from pathlib import Path

from stillear.acq.store.raw import replace_file
from stillear.dsp.errors import Fault
from stillear.views.pages import render


def write_page(path: Path, template: str, **values: object) -> None:
    page = render(template, **values).encode()
    try:
        replace_file(path, page)
    except OSError as error:
        raise Fault(
            f"Cannot write {path} ({error.strerror}). Choose a folder with room that you may write in."
        ) from None
