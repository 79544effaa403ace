"""The last step of sequential synthesis: the NLP that arranges and sizes a set of matches."""

import pyomo.environ as pyo

from hdnopt.models.network_nlp import fixed_structure, read_fixed_structure
from hdnopt.network.transshipment.arrange import arrange
from hdnopt.network.transshipment.results import Matches
from hdnopt.network.types import Design
from hdnopt.study import Study

__all__ = ["arrangement", "read_arrangement"]


def arrangement(study: Study, matches: Matches) -> pyo.ConcreteModel:
    """The NLP for the least yearly cost of a network of these matches, started at their duties.

    The order of the units and the splits follow from the intervals in which each match carries its heat.
    Duties, fractions and utility loads are free. `matches` may come from a larger `dt_min` than the study's.
    """
    return fixed_structure(study, arrange(study, matches))


def read_arrangement(model: pyo.ConcreteModel) -> Design:
    """The design in a solved `arrangement` model, without the units that have run empty."""
    return read_fixed_structure(model)
