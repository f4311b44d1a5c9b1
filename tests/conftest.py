import os
import tempfile

os.environ["OPENBLAS_NUM_THREADS"] = "1"
# The tests and their jobs share a store of machine code that starts empty, and leave the user's own alone.
os.environ["TBSWEEP_CACHE"] = (MACHINE_CODE := tempfile.TemporaryDirectory(prefix="tbsweep-code-")).name

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=300, database=None)
settings.load_profile("seeded")
