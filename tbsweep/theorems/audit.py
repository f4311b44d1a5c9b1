"""Decide a model's theorems and the claims that name one, and write the proofs out."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from tbsweep.analysis.claims import Finding
from tbsweep.analysis.theory import Theory
from tbsweep.derive.derivation import Derivation
from tbsweep.inputs.model import Claim, Model
from tbsweep.kernel.evaluation import Kernel
from tbsweep.model.theorems import SECONDS
from tbsweep.theorems import exposition, local
from tbsweep.theorems.prover import Prover


def _provers(model: Model, kernel: Kernel, seconds: float) -> Callable[..., Prover]:
    """Return a function from changes of the parameters, as pairs (name, value), to the prover at those values."""

    @cache
    def prover_at(*changes: tuple[str, float]) -> Prover:
        changed = model.with_values(dict(changes))
        return Prover(changed, lambda: Kernel(Derivation(changed).equations()) if changes else kernel, seconds)

    return prover_at


def theorem_findings(model: Model, kernel: Kernel) -> list[Finding]:
    """Check the claims that name a theorem, and decide no other theorem."""
    prover_at = _provers(model, kernel, SECONDS)
    return [_finding(claim, prover_at) for claim in model.theorem_claims]


def theory_of(model: Model, kernel: Kernel, seconds: float = SECONDS) -> Theory:
    """Return all that is said about the theorems at the model's values. Each has `seconds` of processor time."""
    prover_at = _provers(model, kernel, seconds)
    prover = prover_at()
    theorems = prover.theorems()
    sections = [exposition.section(key, theorem) for key, theorem in theorems.items() if theorem]
    if not prover.obstacle:
        sections += exposition.local_sections(local.routh_hurwitz(model, kernel), local.centre_manifold(model, kernel))
    return Theory(theorems, sections, [_finding(claim, prover_at) for claim in model.theorem_claims])


def _finding(claim: Claim, prover_at: Callable[..., Prover]) -> Finding:
    theorem = prover_at(*claim.set.items()).theorem(claim.quantity)
    if theorem is None or theorem.verdict == "open":
        verdict, reason = "undefined", theorem.reason if theorem else "there is no endemic state"
    else:
        verdict = "reproduced" if theorem.verdict == claim.printed.lower() else "differs"
        reason = f"{theorem.summary}: {theorem.reason}"
    values = ", ".join(f"{name} = {value:.10g}" for name, value in claim.set.items())
    computed = theorem.verdict if theorem else None
    return Finding(claim.where, claim.quantity, values, claim.printed, computed, None, verdict, reason, claim.note)
