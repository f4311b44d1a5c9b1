cores: all
scheduler: greedy       # This plans a thousand jobs three times faster than the default.
rerun-incomplete: true
nolock: true            # tbsweep holds a lock of its own, which a killed run cannot leave behind.
