"""Loads what installed packages, Stillear among them, offer under a group of entry points."""

from importlib.metadata import entry_points
from typing import Generic, TypeVar

import msgspec

from stillear.dsp.errors import Fault

OURS = "stillear"

T = TypeVar("T")


class Package(msgspec.Struct, frozen=True):
    name: str
    version: str


class Plugins(Generic[T]):
    """A package that is broken, or takes a name that is in use, costs only its own entries."""

    def __init__(self, group: str, wanted: type[T]) -> None:
        self.found: dict[str, T] = {}
        self.outside: dict[str, Package] = {}
        """The package of each entry that is not Stillear's own."""
        self.problems: dict[str, str] = {}
        offers = [
            (each, Package(each.dist.name, each.dist.version))
            for each in entry_points(group=group)
            if each.dist
        ]
        if all(package.name != OURS for _, package in offers):
            raise Fault("Stillear's installation is out of date. Run `pip install .` in its folder again.")
        for entry, package in sorted(offers, key=lambda offer: (offer[1].name != OURS, offer[0].name)):
            try:
                if entry.name in self.found:
                    raise ValueError("another package has taken that name")
                if not isinstance(loaded := entry.load(), wanted):
                    raise TypeError(f"it is not a {wanted.__name__}")
            except Exception as error:
                if package.name == OURS:
                    raise
                self.problems[entry.name] = (
                    f"{entry.name!r} of the package {package.name} {package.version} cannot be used: "
                    f"{error}. Update that package, or uninstall it."
                )
                continue
            self.found[entry.name] = loaded
            if package.name != OURS:
                self.outside[entry.name] = package
