"""From a log to a model, and from the model to a spec."""
