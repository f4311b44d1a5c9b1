# Snakemake lets this profile override the user's own. So it sets the cores only if nothing else could have set them.
__use_yte__: true
__definitions__:
  - import os, sys
?if not (os.environ.get("SNAKEMAKE_PROFILE") or any(w.startswith(("--profile", "--jobs", "-j")) for w in sys.argv)):
  cores: all
scheduler: greedy       # This plans a thousand jobs three times faster than the default.
rerun-incomplete: true
nolock: true            # tbsweep holds a lock of its own, which a killed run cannot leave behind.
