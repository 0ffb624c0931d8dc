"""The coils' noise from the rim of k-space, and the mixture of them that makes it white and needs fewer."""

import numpy as np

from ...core.arrays import Array

MOST_COILS = 12
_FEWEST_SAMPLES = 16
# Edges make a scene's power fall as this power of the frequency.
_DECAY = 3
# No more of the rim than this is put down to the scene, and no mixture of coils counts as quieter than this share.
_MOST_SIGNAL, _QUIETEST = 0.9, 0.03


def noise_covariance(samples: Array, radii: Array) -> Array:
    """Of `(coil, sample)` values at those distances from the centre.

    Noise is the same in every ring, while the scene fades outwards. So two rings tell them apart.
    """
    from scipy import linalg

    order = np.argsort(radii, kind="stable")
    count = min(max(len(order) // 8, _FEWEST_SAMPLES), len(order))
    rim = order[-count:]
    inner = order[np.abs(radii[order] / (radii[rim].mean() or 1) - 0.55) < 0.1]
    outer = _covariance(samples[:, rim])
    outer += np.eye(len(outer)) * (1e-6 * np.trace(outer).real / len(outer) + 1e-30)
    if len(inner) >= _FEWEST_SAMPLES and radii[rim].all():
        fall = np.mean(radii[inner] ** -_DECAY) / np.mean(radii[rim] ** -_DECAY)
        ratios, vectors = linalg.eigh(_covariance(samples[:, inner]), outer)
        basis = outer @ vectors
        outer = basis * (1 - np.clip((ratios - 1) / (fall - 1), 0, _MOST_SIGNAL)) @ basis.conj().T
    variances, vectors = linalg.eigh(outer)
    return vectors * np.maximum(variances, _QUIETEST * variances.mean()) @ vectors.conj().T


def virtual_coils(samples: Array, covariance: Array) -> Array:
    """The matrix that gives at most `MOST_COILS` mixtures, the strongest first, with white noise of variance 1."""
    from scipy import linalg

    vectors = linalg.eigh(_covariance(samples), covariance)[1][:, ::-1][:, :MOST_COILS]
    # An eigenvector's phase is arbitrary, and would become the scene's.
    largest = vectors[np.abs(vectors).argmax(axis=0), np.arange(vectors.shape[1])]
    return (vectors * np.abs(largest) / largest).conj().T


def mixed(matrix: Array, values: Array) -> Array:
    """Along the first axis, without BLAS, whose rounding depends on its threads."""
    return np.einsum("vc,c...->v...", matrix.astype(np.complex64), values)


def _covariance(samples: Array) -> Array:
    samples = samples.astype(complex)
    return np.einsum("as,bs->ab", samples, samples.conj()) / samples.shape[1]
