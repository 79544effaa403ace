"""Sections."""

from hdnopt.study.section import Section


class Parallel(Section):
    """The section."""
