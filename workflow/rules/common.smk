from tbsweep.figures.captions import CAPTIONS
from tbsweep.store import layout
from tbsweep.store.tables import TABLES
from tbsweep.workflow.rules import Rules

# Reads and checks the configuration, takes the lock, and withdraws the receipt of every task that has to run.
steps = Rules(workflow)

RUN = "{params.command:q} > {log:q} 2>&1"


wildcard_constraints:
    model="[^/]+",
    sweep="[^/]+",
    chunk="[0-9]{5}",


onstart:
    steps.on_start()


onerror:
    steps.on_error()


def gallery(part):
    return report(
        directory(steps.path(layout.gallery("{model}", part))),
        patterns=["{name}.png"],
        caption="../report/figure.rst",
        category="{model}",
        labels={"figure": "{name}"},
    )
