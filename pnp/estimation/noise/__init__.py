"""The noise that the solver works with, from what the user said and what the picture shows."""

from .model import Noise, model_noise

__all__ = ["Noise", "model_noise"]
