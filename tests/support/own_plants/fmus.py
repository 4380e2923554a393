"""Packs heated_tank.c as FMUs."""

import zipfile
from pathlib import Path

from support.machine import output_of, tool

# In the order of the C file, each with its attributes and those of its type.
VARIABLES = {
    "level": ('causality="output" initial="exact"', 'start="1" unit="m"'),
    "tank.temp": ('causality="output" initial="exact"', 'start="20"'),
    "der(level)": ("", 'derivative="{first}"'),
    "der(tank.temp)": ("", 'derivative="{second}"'),
    "inflow": ('causality="input"', 'start="0.02" min="0" max="0.05"'),
    "heat": ('causality="input"', 'start="0.6"'),
    "feed_temp": ('causality="input"', 'start="15"'),
    "area": ('causality="parameter" variability="fixed"', 'start="2"'),
    "drain": ('causality="parameter" variability="tunable"', 'start="0.01"'),
    "outflow": ('causality="output"', ""),
}


def compiled(folder):
    """The standard wants every function to be there. Those that the tank lacks report an error."""
    from fmpy import fmi2, fmi3

    classes = (fmi2.FMU2Model, fmi2.FMU2Slave, fmi3.FMU3Model, fmi3.FMU3Slave)
    names = {name for own in classes for name in dir(own) if name.startswith(("fmi2", "fmi3"))}
    lines = [f"__attribute__((weak)) int {name}(void) {{ return 3; }}\n" for name in names]
    (folder / "others.c").write_text("".join(lines))
    sources = Path(__file__).with_name("heated_tank.c"), folder / "others.c"
    output_of(tool("cc"), "-shared", "-fPIC", *sources, "-o", folder / "tank.so", "-lm")
    return folder / "tank.so"


def description(version, kinds, states=True, head=""):
    if version == 2:
        line = '<ScalarVariable name="{}" valueReference="{}" {}><Real {}/></ScalarVariable>'
        structure = '<Derivatives><Unknown index="3"/><Unknown index="4"/></Derivatives>'
        head += ' fmiVersion="2.0" guid="tank"'
    else:
        line = '<Float64 name="{}" valueReference="{}" {} {}/>'
        structure = "".join(f'<ContinuousStateDerivative valueReference="{k}"/>' for k in (2, 3))
        head += ' fmiVersion="3.0" instantiationToken="tank"'
    lines = [line.format(name, k, *own) for k, (name, own) in enumerate(VARIABLES.items())]
    variables = "\n".join(lines).format(first=3 - version, second=4 - version)
    interfaces = "".join(f'<{kind} modelIdentifier="tank"/>' for kind in kinds)
    return (
        f'<fmiModelDescription modelName="tank" {head}>{interfaces}'
        f"<ModelVariables>{variables}</ModelVariables>"
        f"<ModelStructure>{structure * states}</ModelStructure></fmiModelDescription>"
    )


def pack(path, library, text):
    import fmpy

    platform = fmpy.platform if 'fmiVersion="2' in text else fmpy.platform_tuple
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("modelDescription.xml", text)
        if library:
            archive.write(library, f"binaries/{platform}/tank{fmpy.sharedLibraryExtension}")
    return path
