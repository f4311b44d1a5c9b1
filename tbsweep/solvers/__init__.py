"""General numerical methods, each of which solves many independent problems at once.

Each problem is a row: one set of values for the inputs of an expression graph. The argument `values` maps the name of
an input to one number, or to an array with one number for each row. The solvers import nothing from `tbsweep.model`.
"""
