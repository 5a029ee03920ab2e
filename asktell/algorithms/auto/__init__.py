"""`auto`, the default: one model-based search, with a small strategy for each goal.

algorithm    what every goal shares: when to iterate, the start-up design, tests, log scales and common seeds
policy       the shares of the runs that go to each purpose
state        what is stored beside the trials
design       the first runs, and those for parameters that were added in mid-study
log_scale    for a parameter that spans decades
reruns       runs that test a far result, or whether runs fail less elsewhere
strategies   how the answer is found and the other runs are chosen, for an optimum, a front or a fit
local        trust-region and direct searches, for results without noise
"""
