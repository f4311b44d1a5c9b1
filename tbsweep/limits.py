"""Limits on input, far above real use, so that a runaway file is refused at once. See docs/model-file.md."""

YAML_BYTES = 2**22
CSV_BYTES = 2**27
SBML_BYTES = 2**24
NESTING = 40  # of YAML collections, of brackets, and of definitions within definitions
YAML_VALUES = 250_000  # with every alias written out
EXPONENT = 100  # also the product of nested exponents
EXPRESSION_SIZE = 50_000  # operations in an expression with its definitions written out, for every 25 compartments
EXPANSION = 2_000_000  # numbers, names and operations in a whole file, with its strata written out
TERMS = 50_000  # in all the equations, with brackets multiplied out
COMPARTMENTS = 1500
PARAMETERS = 20_000
NAME_LENGTH = 64
WHOLE_DESIGN_VALUES = 20_000_000  # rows × parameters of a Morris or eFAST design, which SALib makes whole
JOBS = 5000
LARGE_MODEL = 12  # compartments, above which a row costs a hundred times more and the defaults are smaller
