"""`auto` with several objectives: a surrogate for each, and runs that enlarge the hypervolume of their front.

algorithm   the iterations, and which kind of run comes next
objectives  the surrogates, side by side
steady      objectives that have no noise of their own
pareto      the extent, the knee and a spread of a front
search      the points whose posterior means no other beats
batch       which points to run, by the expected hypervolume improvement or the knowledge gradient
knowledge   the knowledge gradient of a front
answer      the front as it is reported: from results, or from the surrogates and the reruns
"""
