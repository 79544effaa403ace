"""Sections."""

from hdnopt.study.section import Section


class Retrofit(Section):
    """The section."""
