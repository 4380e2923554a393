"""The public calls `build`, `simulate` and `fit`, and their results."""
