"""The verdict of Bellman and Cooke on an equilibrium of equations without delays."""
