"""Fills the HTML templates. Every value is escaped, and has its control characters spelt out."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from stillear.text import printable
from stillear.views import status, tables, words
from stillear.views.profile import profile_view
from stillear.views.svg import figure


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


def _css_text(text: str) -> str:
    """For a string in a style sheet, where HTML's escapes mean nothing."""
    return "".join(f"\\{ord(letter):06x}" for letter in printable(text)[:120])


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("stillear.views"),
        autoescape=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(str(value)),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        css_text=_css_text,
        figure=figure,
        profile_view=profile_view,
        status=status,
        tables=tables,
        words=words,
    )
    return environment
