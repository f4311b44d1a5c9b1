cores: all
scheduler: greedy       # plans a thousand jobs three times faster than the default
rerun-incomplete: true
rerun-triggers: mtime   # tbsweep compares digests of the inputs and the code, and withdraws what is out of date
nolock: true            # tbsweep holds a lock of its own, which a killed run cannot leave behind
