"""The sources of the methods, as BibTeX entries and as a ready list of references."""

from collections.abc import Iterable
from typing import NamedTuple


class Source(NamedTuple):
    """One publication. Every field is LaTeX."""

    authors: str  # as BibTeX takes them
    title: str
    year: int
    where: str  # the journal, the proceedings or the publisher
    volume: str = ""
    pages: str = ""
    kind: str = "article"

    def bibtex(self, key: str) -> str:
        place = {"article": "journal", "inproceedings": "booktitle", "book": "publisher"}[self.kind]
        fields = {"author": self.authors, "title": f"{{{self.title}}}", place: self.where, "year": str(self.year)}
        fields |= {"volume": self.volume, "pages": self.pages}
        return f"@{self.kind}{{{key},\n" + "".join(f"  {k} = {{{v}}},\n" for k, v in fields.items() if v) + "}\n"

    def item(self, key: str) -> str:
        authors = ", ".join(" ".join(reversed(name.split(", "))) for name in self.authors.split(" and "))
        details = ", ".join(filter(None, [":".join(filter(None, [self.volume, self.pages])), str(self.year)]))
        return f"\\bibitem{{{key}}} {authors}. {self.title}. \\emph{{{self.where}}}, {details}.\n"


# fmt: off
SOURCES = {
    "bacaer2006": Source(
        r'Baca{\"e}r, N. and Guernaoui, S.', "The epidemic threshold of vector-borne diseases with seasonality",
        2006, "Journal of Mathematical Biology", "53", "421--436"),
    "bellman1963": Source(
        "Bellman, R. and Cooke, K. L.", "Differential-Difference Equations", 1963, "Academic Press", kind="book"),
    "castillochavez2004": Source(
        "Castillo-Chavez, C. and Song, B.", "Dynamical models of tuberculosis and their applications",
        2004, "Mathematical Biosciences and Engineering", "1", "361--404"),
    "castillochavez2002": Source(
        "Castillo-Chavez, C. and Feng, Z. and Huang, W.",
        "On the computation of $R_0$ and its role on global stability", 2002,
        "Mathematical Approaches for Emerging and Reemerging Infectious Diseases", kind="inproceedings"),
    "chitnis2008": Source(
        "Chitnis, N. and Hyman, J. M. and Cushing, J. M.",
        "Determining important parameters in the spread of malaria through the sensitivity analysis of a mathematical "
        "model", 2008, "Bulletin of Mathematical Biology", "70", "1272--1296"),
    "delmoral2006": Source(
        "Del Moral, P. and Doucet, A. and Jasra, A.", "Sequential Monte Carlo samplers",
        2006, "Journal of the Royal Statistical Society, Series B", "68", "411--436"),
    "driessche2002": Source(
        "van den Driessche, P. and Watmough, J.",
        "Reproduction numbers and sub-threshold endemic equilibria for compartmental models of disease transmission",
        2002, "Mathematical Biosciences", "180", "29--48"),
    "fenwick2001": Source(
        "Fenwick, E. and Claxton, K. and Sculpher, M.",
        "Representing uncertainty: the role of cost-effectiveness acceptability curves",
        2001, "Health Economics", "10", "779--787"),
    "lasalle1976": Source("LaSalle, J. P.", "The Stability of Dynamical Systems", 1976, "SIAM", kind="book"),
    "marino2008": Source(
        "Marino, S. and Hogue, I. B. and Ray, C. J. and Kirschner, D. E.",
        "A methodology for performing global uncertainty and sensitivity analysis in systems biology",
        2008, "Journal of Theoretical Biology", "254", "178--196"),
    "mckay1979": Source(
        "McKay, M. D. and Beckman, R. J. and Conover, W. J.",
        "A comparison of three methods for selecting values of input variables in the analysis of output from a "
        "computer code", 1979, "Technometrics", "21", "239--245"),
    "morris1991": Source(
        "Morris, M. D.", "Factorial sampling plans for preliminary computational experiments",
        1991, "Technometrics", "33", "161--174"),
    "plischke2013": Source(
        "Plischke, E. and Borgonovo, E. and Smith, C. L.", "Global sensitivity measures from given data",
        2013, "European Journal of Operational Research", "226", "536--550"),
    "pontryagin1962": Source(
        "Pontryagin, L. S. and Boltyanskii, V. G. and Gamkrelidze, R. V. and Mishchenko, E. F.",
        "The Mathematical Theory of Optimal Processes", 1962, "Interscience", kind="book"),
    "saltelli1999": Source(
        "Saltelli, A. and Tarantola, S. and Chan, K. P.-S.",
        "A quantitative model-independent method for global sensitivity analysis of model output",
        1999, "Technometrics", "41", "39--56"),
    "saltelli2010": Source(
        "Saltelli, A. and Annoni, P. and Azzini, I. and Campolongo, F. and Ratto, M. and Tarantola, S.",
        "Variance based sensitivity analysis of model output. Design and estimator for the total sensitivity index",
        2010, "Computer Physics Communications", "181", "259--270"),
    "shuai2013": Source(
        "Shuai, Z. and van den Driessche, P.", "Global stability of infectious disease models using Lyapunov functions",
        2013, "SIAM Journal on Applied Mathematics", "73", "1513--1532"),
    "steinebach2023": Source(
        "Steinebach, G.",
        "Construction of Rosenbrock--Wanner method Rodas5P and numerical benchmarks within the Julia Differential "
        "Equations package", 2023, "BIT Numerical Mathematics", "63", "27"),
    "tassa2014": Source(
        "Tassa, Y. and Mansard, N. and Todorov, E.", "Control-limited differential dynamic programming",
        2014, "IEEE International Conference on Robotics and Automation", pages="1168--1175", kind="inproceedings"),
    "wang2008": Source(
        "Wang, W. and Zhao, X.-Q.", "Threshold dynamics for compartmental epidemic models in periodic environments",
        2008, "Journal of Dynamics and Differential Equations", "20", "699--717"),
}
# fmt: on


def bibtex(keys: Iterable[str]) -> str:
    """Return the content of a .bib file with these sources."""
    return "\n".join(SOURCES[key].bibtex(key) for key in keys)


def bibliography(keys: Iterable[str]) -> str:
    """Return the same sources as LaTeX, so that the manuscript has its references before BibTeX has been run."""
    items = "".join(SOURCES[key].item(key) for key in keys)
    return f"\\begin{{thebibliography}}{{99}}\n{items}\\end{{thebibliography}}\n"
