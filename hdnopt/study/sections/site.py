"""Sections."""

from hdnopt.study.section import Section


class Site(Section):
    """The section."""


class Exergy(Section):
    """The section."""


class Solar(Section):
    """The section."""


class Modification(Section):
    """The section."""


class HeatPump(Section):
    """The section."""
