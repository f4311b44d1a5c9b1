"""The verdict on an equilibrium of equations with delays."""
