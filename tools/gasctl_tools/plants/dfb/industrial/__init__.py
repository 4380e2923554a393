"""The dual fluidized bed as industry runs it: it burns its own gas (Stanger 2025, section 6)."""

from gasctl_tools.plants.dfb.industrial.plant import IndustrialGasifier, equations

__all__ = ["IndustrialGasifier", "equations"]
