"""The arithmetic that the derivation writes and the kernel runs: expression graphs and programs made from them."""
