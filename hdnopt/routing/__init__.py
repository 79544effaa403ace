"""Pipe routes: distances round obstacles, tours, paths and trees.

The searches work on a square array of lengths, `lengths[i, j]` from node i to node j, with infinity
where no pipe may be laid and on the diagonal.
"""
