"""Does what a walk-through of the manual tells its reader to do."""

import re
import shlex

from tests.needs import ROOT

_BLOCK = re.compile(
    r"(?:Save\sthis\sas\s`(?P<file>[^`]+)`:\s+)?^```(?P<kind>\w*)\n(?P<text>.*?)^```", re.M | re.S
)


def follow(page, folder, run):
    """Saves the page's files in `folder`, and gives each command's words to `run`, which returns its output.

    Each line of a `text` block must have been printed by the commands before it.
    """
    printed = ""
    for block in _BLOCK.finditer((ROOT / "docs" / page).read_text("utf-8")):
        lines = block["text"].splitlines()
        if block["file"]:
            (folder / block["file"]).write_text(block["text"], "utf-8")
        elif block["kind"] == "sh":
            printed = " ".join(word for line in lines for word in run(shlex.split(line)).split())
        else:
            assert block["kind"] == "text", f"{page} does not say what to do with {lines[0]}"
            for line in lines:
                assert " ".join(line.split()) in printed
