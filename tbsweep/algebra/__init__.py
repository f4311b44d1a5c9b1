"""Expression graphs and the algebra on them: derivatives, zero tests, matrices and polynomials.

Nothing here is evaluated in floating point. The derivation builds graphs, and `compiled/` turns them into machine code.

- A *node* is an input, a rational constant, or one operation on other nodes. It stands for a function of the inputs,
  and Python's arithmetic on nodes builds new nodes.
- A *graph* owns the nodes of one model and stores each distinct operation once, so formulas share their subexpressions.
- A node's *fingerprint* is its value modulo a large prime at one pseudo-random point. Equal fingerprints mean equal
  functions, and `if node:` asks whether the function is not identically zero.
- A node's *ancestors* are the nodes from which it is computed.

Read graph.py first. The other files build on it.
"""
