"""A made-up drum that dries wood chips with hot air. Time is in seconds."""

from math import exp

states = {"water": 0.15, "temp": 60}  # a first guess; gasctl finds the rest
inputs = {"burner": 50, "feed": 4}
disturbances = {"wetness": 45}
parameters = {"holdup_t": 1.0, "drying_per_s": 0.005, "burner_kw": 4500}

noise = {"moisture": 0.05, "exhaust": 0.1}
delay_s = {"feed": 90}  # on the conveyor
units = {"burner": "%", "feed": "t/h", "wetness": "%", "moisture": "%", "exhaust": "°C"}
ranges = {"burner": (0, 100), "feed": (2, 6), "moisture": (0, 50), "exhaust": (0, 200)}


def rates(water, temp, burner, feed, wetness, holdup_t, drying_per_s, burner_kw):
    """`feed` and `holdup_t` count dry wood, and `water` is in kg per kg of that."""
    flow, holdup = feed / 3.6, 1000 * holdup_t  # kg/s, kg
    drying = drying_per_s * exp((temp - 60) / 30) * water
    heat = burner_kw * burner / 100 - 2400 * holdup * drying - (5 + 4 * flow) * (temp - 15)
    return {
        "water": flow / holdup * (wetness / (100 - wetness) - water) - drying,
        "temp": heat / (12 * holdup),
    }


def outputs(water, temp, burner):
    return {"moisture": 100 * water / (1 + water), "exhaust": temp + 0.3 * burner}
