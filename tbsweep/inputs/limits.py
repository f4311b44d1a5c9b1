"""Limits on input, far above real use, so that a runaway file is refused at once. See docs/model-file.md."""

YAML_BYTES = 2**20
CSV_BYTES = 2**27
SBML_BYTES = 2**24
NESTING = 40  # of YAML collections, of brackets, and of definitions within definitions
YAML_VALUES = 100_000  # with every alias written out
EXPONENT = 100  # also the product of nested exponents
EXPRESSION_SIZE = 50_000  # numbers, names and operations, with every definition written out
TERMS = 50_000  # in all the equations, with brackets multiplied out
COMPARTMENTS = 200
PARAMETERS = 2000
NAME_LENGTH = 64
WHOLE_DESIGN_VALUES = 20_000_000  # rows × parameters of a Morris or eFAST design, which SALib makes whole
JOBS = 5000
LARGE_MODEL = 12  # compartments, above which a row costs a hundred times more and the defaults are smaller
