"""Sections."""

from hdnopt.study.section import Section


class Rankine(Section):
    """The section."""


class Steam(Section):
    """The section."""


class Levels(Section):
    """The section."""


class UtilityDesign(Section):
    """The section."""
