"""The process that starts a runner's simulators, and outlives the runner if that is killed.

Only a parent learns a program's exit code, so without it a killed runner would lose every run under way, and
nothing would end them at their timeout. It imports little, so that it starts in a moment.
"""
