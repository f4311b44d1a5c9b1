"""Optimal control of ordinary differential equations, for many independent problems (rows) at once.

- problem.py states a problem, and midpoint.py discretizes it with a control that is constant on each interval.
- ddp.py solves the discrete problem in compiled code, with box_qp.py for the limits of the controls and
  lagrangian.py for the constraints.
- search.py runs that solver from several starts, and refines each mesh (mesh.py) until the objective has converged.
"""
