"""`auto` with `fit`: a surrogate of the mean outputs, whose misfit to the data is then squared.

algorithm      the iterations
residuals      the runs' residuals, reduced to their principal components
emulator       the Gaussian process of those components, and the χ² that it implies
gauss_newton   least squares on the emulator, from many starts at once
best_fit       the least χ², where runs succeed and the requirements hold
planning       which kind of run comes next
batch          runs that sharpen the emulator, and runs that try another valley
errors         the data's standard deviations where none are given, and whether the fit agrees with the data
ranges         the parameters that the data allow, and those that they cannot tell apart
summary        all that, as it is reported
"""
