"""What `tbsweep analyze` prints."""

from typing import Any

from tbsweep.cli.terminal import paragraph, print_table
from tbsweep.errors import InputError
from tbsweep.inputs.expressions import parse_number
from tbsweep.report import words


def settings(given: list[str]) -> dict[str, float]:
    values = {}
    for setting in given:
        name, equals, text = (part.strip() for part in setting.partition("="))
        try:
            if not equals:
                raise InputError("write NAME=VALUE.")
            if name in values:
                raise InputError(f"{name} is given twice.")
            values[name] = parse_number(text)
        except InputError as error:
            raise InputError(f"--set {setting[:80]}: {error}") from None
    return values


def print_summary(analysis: dict[str, Any], title: str) -> None:
    paragraph(f"{analysis['model']}: {title}" if title else analysis["model"])
    print()
    if analysis["R0"] is not None:
        print(f"R0 = {analysis['R0']:.6g}")
        paragraph(
            f"= {analysis['R0_formula']}"
            if analysis["R0_formula"]
            else "(computed numerically: it has no short formula)",
            "   ",
        )
    paragraph(words.outlook(analysis))
    if analysis["warnings"]:
        print("\nWarnings")
        for warning in analysis["warnings"]:
            paragraph(f"- {warning}", "  ")
    print("\nNew infections" + ": none" * (not analysis["new_infections"]))
    for name, term in analysis["new_infections"].items():
        paragraph(f"{name}: {term}", "  ")
    _parameters(analysis)
    _equilibria(analysis)
    _controls(analysis)


def _parameters(analysis: dict[str, Any]) -> None:
    indices = {"R0": analysis["sensitivity"]} | analysis["output_sensitivity"]
    indices = {name: found for name, found in indices.items() if any(index is not None for index in found.values())}
    rows = [
        [
            name,
            value,
            *(found[name] and round(found[name], 12) for found in indices.values()),
            words.threshold_sentence(analysis, name).replace("{}", name)
            if analysis["thresholds"][name]
            else None
            if analysis["R0"] is None
            else "none",
        ]
        for name, value in analysis["parameters"].items()
    ]
    print("\nSensitivity and thresholds")
    print_table(["parameter", "value", *(f"index of {name}" for name in indices), "threshold"], rows, indent="  ")


def _equilibria(analysis: dict[str, Any]) -> None:
    equilibria = analysis["equilibria"]
    method = "every endemic state" if analysis["exhaustive"] else "by a numeric search, which is not exhaustive"
    print(f"\nEquilibria ({method})")
    if not equilibria:
        print("  none")
        return
    rows = [[name, *(e["state"][name] for e in equilibria)] for name in equilibria[0]["state"]]
    labels = {"stability": "stability", "bc_J": "Bellman–Cooke J", "max_real_eigenvalue": "largest real part"}
    rows += [[label, *(e[key] for e in equilibria)] for key, label in labels.items()]
    print_table(["", *(e["kind"].replace("_", "-") for e in equilibria)], rows, indent="  ")
    if any(e["stability"] == "marginal" for e in equilibria):
        print("  Marginal: an eigenvalue has real part 0, as at R0 = 1, or in a population without births.")
    for name, value in analysis["outputs"].items():
        print(f"  {name} = {words.figure(value, 6)}")


def _controls(analysis: dict[str, Any]) -> None:
    print("\nControls")
    for name in analysis["controls"]:
        paragraph(words.threshold_sentence(analysis, name).replace("{}", name), "  ")
        if name in analysis["eradication_thresholds"]:
            paragraph(words.eradication_sentence(analysis, name).replace("{}", name), "    ")
        for point in analysis["bifurcations"]:
            if point["parameter"] == name:
                kind = " ".join(filter(None, (point["direction"], point["kind"].replace("hopf", "Hopf"))))
                print(f"    {kind} bifurcation at {name} = {point['value']:.7g}")
    if analysis["bifurcation"]:
        print(f"  The bifurcation at R0 = 1 along {analysis['controls'][0]} is {analysis['bifurcation']}.")
