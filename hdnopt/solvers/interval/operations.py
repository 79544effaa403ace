"""The operations of the solver's graph, and other codes that several kernels share.

Kernels also count their `effort`, in units of about a nanosecond. Budgets in it, unlike those in seconds,
keep a search repeatable.
"""

VARIABLE = 0
SUM = 1  # parameter + sum of coefficient * operand
PRODUCT = 2
RATIO = 3
GENERAL_POWER = 4  # left ** right, where the base may be zero or negative
MAXIMUM = 5
# Functions of one operand follow.
POWER = 6  # operand ** parameter
ABS = 7
XLOGX = 8
SIN = 9
COS = 10
TAN = 11
COSH = 12
# These increase on all of their domains.
EXP = 13
LOG = 14
ASIN = 15
ATAN = 16
SINH = 17
TANH = 18
ASINH = 19
ACOSH = 20
ATANH = 21

# The sides from which a node must be estimated, as bits.
BELOW = 1
ABOVE = 2
BY_PLANES = 4  # in place of both: tangent planes in the variables do all that is needed

# How a linear programme ended.
SOLVED = 0
CUT_OFF = 1  # proven infeasible, or proven no better than the cutoff
UNSOLVED = 2  # unbounded, or out of iterations

# What a test did to a box.
UNCHANGED = 0
NARROWED = 1
DELETED = 2
