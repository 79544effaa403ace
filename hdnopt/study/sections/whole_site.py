"""Sections."""

from hdnopt.study.section import Section


class WholeSite(Section):
    """The section."""
