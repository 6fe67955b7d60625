"""The versions of the schemes by which a seed becomes each component's random numbers."""

# Raise a component's number whenever the same seed and settings come to give it other draws.
# Results are paired across versions of the package for as long as these agree.
DRAW_VERSIONS = {"fertility": 3, "mortality": 3, "migration": 3}
