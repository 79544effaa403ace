"""Sections."""

from hdnopt.study.section import Section


class MassExchange(Section):
    """The section."""


class Recycle(Section):
    """The section."""
