"""An age-structured TB model with a full contact matrix, and its R0 by plain linear algebra."""

import numpy as np


def age_structured(groups):
    ages = range(groups)
    generator = np.random.default_rng(3)
    parameters = {"Lambda": 1000, "beta": 8, "p": 0.1, "k": 0.004, "r": 0.8, "d": 0.1, "mu": 0.014, "a": 0.12}
    parameters |= {f"c_{i}_{j}": round(generator.uniform(0.05, 0.3) + (i == j), 3) for i in ages for j in ages}
    equations, definitions = {}, {}
    for i in ages:
        ageing = {x: (f" + a*{x}_{i - 1}" if i else "") + (f" - a*{x}_{i}" if i < groups - 1 else "") for x in "SLI"}
        definitions[f"N_{i}"] = f"S_{i} + L_{i} + I_{i}"
        definitions[f"f_{i}"] = f"beta*({' + '.join(f'c_{i}_{j}*I_{j}/N_{j}' for j in ages)})"
        equations[f"S_{i}"] = f"{'Lambda + ' * (i == 0)}r*I_{i} - f_{i}*S_{i} - mu*S_{i}{ageing['S']}"
        equations[f"L_{i}"] = f"(1 - p)*f_{i}*S_{i} - (k + mu)*L_{i}{ageing['L']}"
        equations[f"I_{i}"] = f"p*f_{i}*S_{i} + k*L_{i} - (r + d + mu)*I_{i}{ageing['I']}"
    infected = [f"{x}_{i}" for x in "LI" for i in ages]

    def r0(v):
        one = np.eye(groups)
        leaving = v["mu"] * one + v["a"] * (np.diag([1] * (groups - 1) + [0]) - np.eye(groups, k=-1))
        sizes = np.linalg.solve(leaving, v["Lambda"] * one[0])
        force = v["beta"] * np.array([[v[f"c_{i}_{j}"] * sizes[i] / sizes[j] for j in ages] for i in ages])
        f = np.block([[0 * one, (1 - v["p"]) * force], [0 * one, v["p"] * force]])
        transitions = np.block([[leaving + v["k"] * one, 0 * one], [-v["k"] * one, leaving + (v["r"] + v["d"]) * one]])
        return np.abs(np.linalg.eigvals(f @ np.linalg.inv(transitions))).max()

    content = {"equations": equations, "definitions": definitions, "infected": infected, "parameters": parameters}
    return content | {"controls": ["beta", "r"]}, r0
