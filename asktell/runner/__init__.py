"""Run a simulator until a study is done: a Python function or an external program, here or on a cluster."""
