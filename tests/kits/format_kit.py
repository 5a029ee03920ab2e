"""What the frozen files are compared and continued with."""


def without_additions(now, then):
    """`now`, less the fields that were added to the format since `then`."""
    if isinstance(now, dict) and isinstance(then, dict):
        return {key: without_additions(now[key], then[key]) for key in then if key in now}
    if isinstance(now, list) and isinstance(then, list) and len(now) == len(then):
        return list(map(without_additions, now, then))
    return now


def result(trial, settings):
    """Short, so that the files stay small."""
    x, y, noise = trial.params["x"], trial.params["y"], (trial.seed % 101 - 50) / 1000
    outputs = {"cost": round((x - 0.3) ** 2 + y / 4 + noise, 4), "load": round(y + noise, 4)}
    return outputs | ({"level": [round(x * t + noise, 4) for t in (1, 2, 3)]} if settings.fit else {})


def run(study, until):
    while not study.done and len(study.trials) < until:
        for trial in study.ask(2):
            study.tell(trial, result(trial, study.settings))
