"""The codes by which a `staged` block says why its estimates are bad."""

SURE = 0
WARMING_UP = 1
NO_FEED = 2
NO_TEMPERATURE = 3
FAR_OFF = 4
STRAINED = 5
LOST = 6
NO_GAS = 7
SHARE_HIDDEN = 8
SHARE_AT_END = 9

DOUBT_NAMES = (
    "none",
    "the estimator is warming up",
    "a feed rate has been bad for too long",
    "a temperature has been bad for too long",
    "the model is more than max_error from the measured temperature",
    "the model needs more than max_disturbance_kw to match the measured temperature",
    "the model could not be solved, and starts anew",
    "no gas flows, so it has no composition",
    "the temperatures do not show what the feed contains",
    "the estimate of what the feed contains is at an end of its range",
)
