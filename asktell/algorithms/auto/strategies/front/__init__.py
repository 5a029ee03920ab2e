"""The strategy for several objectives: runs that enlarge the hypervolume of the front of their means.

strategy    the iterations, and which kind of run comes next
objectives  the models of the objectives, side by side
pareto      the extent, the knee and a spread of a front
search      the points whose posterior means no other beats
batch       which points to run, by the expected hypervolume improvement or the knowledge gradient
knowledge   the knowledge gradient of a front
answer      the front as it is reported: from results, or from the models and the reruns
"""
