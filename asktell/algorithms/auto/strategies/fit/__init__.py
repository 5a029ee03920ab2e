"""The strategy for a fit to data: an emulator of the mean outputs, whose misfit to the data is then squared.

strategy       the iterations, and which kind of run comes next
gauss_newton   least squares on the emulator, from many starts at once
best_fit       the least χ², where runs succeed and the limits hold
batch          runs that sharpen the emulator, and runs that try another valley
errors         the data's standard deviations where none are given, and whether the fit agrees with the data
ranges         the parameters that the data allow, and those that they cannot tell apart
summary        all that, as it is reported
"""
