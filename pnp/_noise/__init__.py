"""The noise: what the user said of it, and what can be estimated."""

from .model import Noise, model_noise
from .spec import NoiseSpec, Poisson, parse_level, parse_noise, spell_noise

__all__ = ["Noise", "NoiseSpec", "Poisson", "model_noise", "parse_level", "parse_noise", "spell_noise"]
