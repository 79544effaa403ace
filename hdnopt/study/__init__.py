"""Study files and tables, checked and converted to the bare units."""

from hdnopt.study.load import load
from hdnopt.study.schema import Study

__all__ = ["Study", "load"]
