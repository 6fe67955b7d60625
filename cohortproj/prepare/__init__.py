"""From what was typed to a run that is ready to fit and project. `run` and `check` share it."""
