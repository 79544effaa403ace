"""The errors that hdnopt raises on purpose."""

__all__ = ["InfeasibleError", "InputError", "NoAnswerError"]


class InputError(ValueError):
    """The input is wrong; the message names the file, the row and the cause."""


class NoAnswerError(RuntimeError):
    """The input is sound, but no answer was found."""

    status = "no_solution"


class InfeasibleError(NoAnswerError):
    """It is proven that no answer exists; the message says what cannot be met."""

    status = "infeasible"
