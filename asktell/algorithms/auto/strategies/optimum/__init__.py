"""The strategy for one objective: Bayesian optimization under noise, and local searches from its best points without.

strategy     which kind of run comes next
answer       the point that the results support best
regions      where to search: around the answer, anywhere else, or at a local optimum
candidates   points there that may beat the answer
batch        which of them to run, by an acquisition function
reruns       whether a lone result is luck, a rare event or a narrow peak
notices      what a reader of the answer should know
"""
