"""Just-in-time (JIT) compilation of expression graphs and numerical algorithms to SIMD machine code, through LLVM.

- A *row* is one set of input values, such as one sample of a sweep. Rows are independent of each other.
- A *lane* is one of the eight places in a SIMD vector. Eight rows run in lockstep, one in each lane. A *mask* holds a
  truth value for each lane, and takes the place of a branch.
- The *workspace* is the memory of a computation. It consists of numbered *slots*, each with one double for each lane.
- A *tape* is a list of arithmetic instructions on slots, without branches. It is made from an expression graph. It is
  interpreted at first, and compiled once it has run often.
- A `Program` evaluates graph nodes for any number of rows. It is one tape.
- A `Routine` is an algorithm with loops and conditions, such as Newton's method. It is written in Python as if for one
  row, and *traced*: running the Python once emits the LLVM IR. It calls tapes to evaluate a model's formulas.

Other folders mostly need program.py and routine.py. A row's digits never depend on the rows in the other lanes.
"""
