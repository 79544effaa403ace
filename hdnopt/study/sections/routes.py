"""Sections."""

from hdnopt.study.section import Section


class Route(Section):
    """The section."""
