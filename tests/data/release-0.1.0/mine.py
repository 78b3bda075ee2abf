import numpy as np

from harness import Schedule, hookimpl


def heaviest(problem, *, stable: bool = True):
    return Schedule.periodic(np.argsort(-problem.code.check_degrees, kind="stable"))


@hookimpl
def register_schedulers():
    return {"heaviest": heaviest}
