"""The arithmetic that the derivation writes and the kernel runs: expression graphs, and matrices of them."""
