"""Analyze one model at one set of parameter values: equilibria, thresholds, bifurcations, trajectories and claims.

`point.Point` computes what `tbsweep analyze` prints. `baseline.baseline` adds what the tables, the figures and the
report need. `delayed.py` and `periodic.py` hold what only those kinds of model have.
"""
