"""What each kind of a sweep's figures shows. A figure's file name starts with its kind."""

CAPTIONS = {
    "distribution": "The distribution of R0 over the independent samples, without the outer 0.1% on each side.",
    "sobol": "Sobol indices with 95% intervals: the share of the variance due to each parameter alone, and in all.",
    "pairs": "Second-order Sobol indices: the share of the variance due to each pair beyond its two members. "
    "Only those whose 95% interval excludes 0 are coloured.",
    "convergence": "Total Sobol indices with 95% intervals against the number of base samples.",
    "prcc": "Partial rank correlation coefficients with 95% intervals.",
    "morris": "Morris screening: μ* measures a parameter's effect, σ how much that effect varies.",
    "efast": "First-order and total indices by eFAST.",
    "rankings": "Three measures of each parameter's influence on R0, with its rank in each.",
}
