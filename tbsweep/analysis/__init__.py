"""One model at one point, and along its controls: equilibria, thresholds, bifurcations, time courses, claims."""
