"""One module for each kind of task, each with `run(job)`. A job imports only what its own kind needs."""
