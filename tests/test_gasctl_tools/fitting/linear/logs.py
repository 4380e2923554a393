"""The public logs, each with the words that fit it."""

import pytest

from test_gasctl_tools.logs.made import PUBLIC

FITTING = {
    "heater": ("tclab_step-test-data.csv", "Q1", "T1", "--time", "Time"),
    "gas furnace": ("boxjenkins_gas-furnace.csv", "InputGasRate", "CO2", "--period", 1),
    "dryer": ("daisy_dryer.dat", "1", "2", "--period", 0.08),
    "glass furnace": ("daisy_glassfurnace.dat", "2,3,4", "5,6,7,8,9,10", "--period", 1),
}
DOUBTFUL = {
    "pilot": (
        "gasifier_RD241203.csv",
        "Primary O2 Flow Rate lb/hr,Moyno Flow Rate lb/hr",
        "GB CO%,GB H2%",
    ),
    "downdraft": (
        "downdraft_10kW_2021-05-03.xlsx",
        "Blower Hisap",
        "Drying,Pyrolisis,Combustion,Reduction",
    ),
}


def shared(name):
    file, inputs, outputs, *more = (FITTING | DOUBTFUL)[name]
    if not (PUBLIC / file).exists():
        pytest.skip(f"the public logs are not in {PUBLIC}")
    return PUBLIC / file, "--inputs", inputs, "--outputs", outputs, *more
