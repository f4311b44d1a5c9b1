"""What each kind of figure shows. A figure's file name starts with its kind."""

CAPTIONS = {
    "flow_diagram": "Who moves where, with the rate for each person. Infected compartments are shaded.",
    "r0_vs": "R0 against one parameter, with the others at their values. Below the dashed line a few cases die out.",
    "tornado": "Normalized sensitivity indices: the change in per cent for a rise of 1% in each parameter.",
    "r0_map": "R0 over the two controls. The line is R0 = 1.",
    "regime_map": "The long-run behaviour over the two controls, judged by the stability of every equilibrium.",
    "bifurcation": "The equilibria along one control: stable ones solid, unstable ones dashed.",
    "bellman_cooke": "An equilibrium is stable when the zeros of F and G are real and alternate and J > 0, "
    "which is when every eigenvalue lies left of the imaginary axis. F and G are divided by |F + iG|.",
    "time_course": "The solution from the initial state.",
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
