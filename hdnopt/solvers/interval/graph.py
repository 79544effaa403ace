"""The graph that the kernels work on: sums of many terms, products, ratios and functions of one operand."""

from hdnopt.solvers.interval.native import Floats, Ints, Struct


class Graph(Struct):
    """Minimise the node `objective` while every node stays between its `lower` and `upper`.

    Nodes are in topological order: the variables, then the rest of the `core`, which is the model itself,
    then nodes that only strengthen the relaxation. No operand of a sum is a sum.
    """

    variables: int
    core: int
    nodes: int
    objective: int
    op: Ints
    parameter: Floats
    # The edges from node k to its operands are edge_start[k] up to edge_start[k + 1].
    edge_start: Ints
    operand: Ints
    coefficient: Floats
    parent_start: Ints
    parent: Ints
    whole: Ints  # whether a node takes only whole values
    lower: Floats
    upper: Floats
    sides: Ints  # BELOW and ABOVE bits: which estimates of a node the relaxation needs
    core_sides: Ints  # the same for the core alone
    indicator: Ints  # for each node a binary variable whose zero forces it to zero, or -1
    data_size: float  # the largest finite bound, limit or coefficient
    # The model's rows, whose limits are not widened for rounding as `lower` and `upper` are.
    rows: int
    row_lower: Floats
    row_upper: Floats
    # Function 0 is the objective, the rows follow, and then the nodes known to be convex or concave in the
    # variables. The cone of a function lists, in order, its node and all that this depends on.
    functions: int
    function_node: Ints
    curvature: Floats  # 1 for convex, -1 for concave, 0 for unknown
    cone_start: Ints
    cone: Ints
