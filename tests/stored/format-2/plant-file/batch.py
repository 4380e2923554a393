states = {"mass": 100, "ash": 0}
inputs = {"valve": 0}
parameters = {"rise": 0.02}
at_rest = False


def rates(time_s, **others):
    burnt = others["rise"] * time_s
    return [others["valve"] - burnt, 0.1 * burnt]
