from math import sqrt

states = {"level": 1}
inputs = {"valve": 2}
disturbances = {"rain": 0}
parameters = {"area": 10}
noise = {"level": 0.01}
delay_s = {"valve": 7}
units = {"level": "m", "outflow": "l/s"}
ranges = {"area": (1, 100)}
at_rest = True


def rates(level, valve, rain, area):
    return {"level": (valve + rain - sqrt(level)) / area}


def outputs(level):
    return {"level": level, "outflow": sqrt(level)}
