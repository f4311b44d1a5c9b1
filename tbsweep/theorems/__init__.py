"""Prove or refute positivity, boundedness, existence and global stability.

`prover.py` puts the parts together. `statement.py` writes the model down exactly, `search/` proposes certificates, and
`checker.py` alone decides whether one is a proof. The search and the checker import nothing from each other.
"""
