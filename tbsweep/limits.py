"""Limits on the size of the input. They are far above real use, and stop a runaway file at once.

docs/model-file.md lists them for users.
"""

YAML_BYTES = 2**22
CSV_BYTES = 2**27
DATA_CELLS = 10_000_000  # cells of a data table, in the lines that may pass its filter
DATA_ROWS = 5000  # rows of a data table that pass its filter
SBML_BYTES = 2**24
NESTING = 40  # the depth of YAML collections, of brackets, and of definitions within definitions
YAML_VALUES = 250_000  # values in a file, with every alias expanded
EXPONENT = 100  # the largest exponent, and the largest product of nested exponents
EXPRESSION_SIZE = 50_000  # operations in an expression with its definitions expanded, per 25 compartments
EXPANSION = 2_000_000  # numbers, names and operations in a whole file, with its strata expanded
TERMS = 50_000  # terms in all the equations, with brackets multiplied out
COMPARTMENTS = 1500
PARAMETERS = 20_000
NAME_LENGTH = 64  # characters in a name
WHOLE_DESIGN_VALUES = 20_000_000  # rows × parameters of a Morris or eFAST design, which SALib builds in memory
JOBS = 5000
# With more compartments than this, a row can cost a hundred times more, so the default sweeps are smaller.
LARGE_MODEL = 12
