"""Log -> a `gp` block's steady map and lag, after Stanger and others (2024, IEEE Access)."""
