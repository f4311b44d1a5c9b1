"""The example `national` with 16 age groups, a dense contact matrix and ten fitted parameters."""

from typing import Any

import numpy as np
import yaml

from tbsweep.inputs.model_file import find_model

_AGES, _YEARS_IN_GROUP = 16, 5


def national_by_age() -> dict[str, Any]:
    """Return the content of the model file. It reads the example's simulated tables, which have no ages."""
    path = find_model("national")
    model: dict[str, Any] = yaml.safe_load(path.read_text(encoding="utf-8"))
    for table in model["data"].values():
        table["file"] = str(path.parent / table["file"])
    ages, shares = [f"a{k}" for k in range(_AGES)], 0.85 ** np.arange(_AGES)
    contacts = np.random.default_rng(0).uniform(0.5, 1, (_AGES, _AGES)) / _AGES + np.eye(_AGES) / 4

    def balance(name: str, rest: str) -> dict[str, str]:
        return {f"{name}[age]": f"out[age-1]*{name}[age-1] - (out[age] + mu)*{name}[age] + {rest}"}

    model["strata"] = {"age": ages}
    model["equations"] = (
        balance("S", "born[age]*un.births/1000*N - force[age]*S[age]")
        | balance("E", "force[age]*(S[age] + chi*L[age]) - (progress[age] + settle)*E[age]")
        | balance("L", "settle*E[age] + (detect + heal)*I[age] - (slow + chi*force[age])*L[age]")
        | balance("I", "progress[age]*E[age] + slow*L[age] - (detect + heal + mu_T)*I[age]")
    )
    del model["definitions"]["force"]
    model["definitions"] |= {
        "people[age]": "S[age] + E[age] + L[age] + I[age]",
        "N": "sum(people[a] for a in age)",
        "ill": "sum(I[a] for a in age)",
        "force[age]": "beta*sum(contact[age, a]*I[a]/people[a] for a in age)",
        "onset": "sum(progress[a]*E[a] + slow*L[a] for a in age)",
        **{"progress[age]": "fast", **{f"progress[{age}]": "child*fast" for age in ages[:3]}},
        **{"out[age]": 1 / _YEARS_IN_GROUP, f"out[{ages[-1]}]": 0, "born[age]": 0, f"born[{ages[0]}]": 1},
    }
    model["initial"] = {f"{name}[age]": f"share[age]*{value}" for name, value in model["initial"].items()}
    model["parameters"] |= {
        "child": {"value": 0.5, "range": [0.1, 1.5]},
        "share[age]": (shares / shares.sum()).tolist(),
        "contact[age, age]": contacts.tolist(),
    }
    model["observations"]["mortality"]["expected"] = "at(1e5*mu_T*ill/N, t + 0.5)"
    model["observations"]["notifications"]["expected"] = "integral(detect*ill, t, t + 1)"
    model["outputs"]["deaths"] = "integral(mu_T*ill, 2025, 2035)"
    return model
