"""The parts about the run itself: its warnings, its verdicts on published claims, and how to repeat it."""

from tbsweep.output.manuscript import prose
from tbsweep.output.manuscript.draft import Draft, Paragraphs, table_reference
from tbsweep.version import __version__

_MAX_PRINTED = 40  # A longer printed formula would not fit a cell.


def warnings(draft: Draft) -> Paragraphs:
    """Yield the warnings of the run. They come first, since they can change the meaning of any result."""
    control = draft.baseline.control.optimization.warnings if draft.baseline.control else []
    of_sweeps = [warning for sweep in draft.aggregates for warning in sweep.warnings]
    if found := dict.fromkeys([*draft.baseline.warnings, *control, *of_sweeps]):
        items = "\n".join(f"\\item{{}} {draft.sentence(warning)}" for warning in found)
        yield f"\\section*{{Warnings of the run}}\n\\begin{{itemize}}\\small\n{items}\n\\end{{itemize}}"


def claims(draft: Draft) -> Paragraphs:
    """Yield the verdict on each published result that the model file quotes."""
    rows = []
    for claim in draft.baseline.claims:
        where = prose.text(", ".join(filter(None, [claim.where, claim.set and f"with {claim.set}"])))
        printed = prose.text(claim.printed) if len(claim.printed) <= _MAX_PRINTED else "a formula"
        number = claim.computed_number
        computed = prose.text(claim.computed or "–") if number is None else prose.number(number, 6)
        rows.append([where, prose.sentence(claim.quantity), printed, computed, claim.verdict])
    if rows:
        yield f"{table_reference('claims')} compares published results with those that follow from the equations."
        head = ["Where", "Quantity", "Printed", "Computed", "Verdict"]
        yield draft.table("claims", "Published results, checked against the equations.", "plprl", head, rows)


def section(draft: Draft) -> Paragraphs:
    """Yield the version and the seed."""
    words = (
        f"All results were computed by tbsweep {draft.macro(__version__, 'version')}, with the seed \\result{{seed}}."
    )
    if (derivation := draft.baseline.derivation) and derivation.linearizations and not draft.baseline.no_fit:
        words += (
            f" The formulas of {prose.R0}, of the equilibria and of the Jacobians were checked against the computed "
            "numbers, at the given parameter values and at random ones."
        )
    theorems = draft.baseline.theory.theorems.values() if draft.baseline.theory else ()
    if any(theorem and theorem.verdict == "proved" for theorem in theorems):
        words += (
            " Each proof was checked in exact arithmetic. The text rounds its numbers, and cuts a long sum short; its "
            "certificate, in the results' folder \\texttt{certificates}, has them in full."
        )
    yield words
