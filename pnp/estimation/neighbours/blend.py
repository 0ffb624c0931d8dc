"""How the planes of a series are best blended, each with what the others say of it. It is found once, and then linear.

A plane is predicted by a running mean from each side, which follows the motion and forgets where it disagrees. Or, as a
band is, by the one mixture of all the other planes that fits it best. Either counts by its precision at each pixel.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Array
from ...core.machine.threads import parallel_map
from .agreement import WHITE, fitted_light, mismatch
from .mixtures import Coarse, Mixture
from .motion import SMOOTHED, Motion, find_drift, find_motion, in_cells, smoothed

# A mismatch counts this many times as much as noise, since no denoiser takes it out again.
WARY = 12.0
# Variances, as multiples of a measured value's: of a hole, of what lies beyond the frame, and the least of a mean.
_HOLE, _UNSEEN, _LEAST = 30.0, 1e6, 1 / 16
# As `Coarse.misses` counts: a prediction that leaves more than noise, and two differences between predictions.
_CHANGING, _CLEARLY, _WORSE = 0.2, 0.025, 0.6
# With less error than this in their mixtures, the planes are made of a few pictures.
_FEW_KINDS = 0.36


@dataclass(frozen=True, eq=False)
class View:
    """A first estimate of a plane, (H, W, C). Its noise has the variance `level` · `light` · `doubt`."""

    picture: Array
    level: float
    #: What follows the scene, as photon noise does. It comes from the noisy picture, so no weight depends on it.
    light: Array
    doubt: Array
    #: That noise's variance in each of `agreement.bands`.
    colour: Array = field(default_factory=lambda: WHITE)

    @classmethod
    def of(cls, picture: Array, level: float, light: Array | None, holes: Array | None, colour: Array) -> "View":
        ones = np.ones(picture.shape[:2], np.float32)
        doubt = ones if holes is None else np.where(holes, np.float32(_HOLE), ones)
        return cls(picture, max(level, 1e-12), ones if light is None else np.maximum(light, 1e-3), doubt, colour)

    def noisier(self, factors: Array) -> "View":
        """With so many times the variance in each band."""
        return replace(self, level=self.level * float(factors[0]), colour=self.colour * factors / factors[0])

    def as_measured(self) -> "View":
        """A blend, as the start of another."""
        left, usual = np.minimum(self.doubt, 1), float(np.minimum(self.doubt, 1).mean())
        return replace(self, level=self.level * usual, light=self.light * left / usual, doubt=self.doubt / left)

    @property
    def smooth_noise(self) -> float:
        """The variance that is left of `level` in a `smoothed` picture."""
        return self.level * SMOOTHED * float(self.colour[1] / WHITE[1]) / self.picture.shape[2]


@dataclass(frozen=True, eq=False)
class _Link:
    """From the running mean of the plane before to a prediction of this one, and its weight in the next mean."""

    motion: Motion
    gain: float
    offset: float
    weight: Array

    def predicted(self, mean: Array) -> Array:
        return self.motion.undone(mean) * np.float32(self.gain) + np.float32(self.offset)


@dataclass(frozen=True, eq=False)
class _Prediction:
    view: View
    #: Its doubt, and what its mismatch counts for.
    error: Array


class Blend:
    def __init__(self, views: Sequence[View]) -> None:
        ahead, back = parallel_map(lambda some: list(_followed(some)), [views, views[::-1]])
        self._links = [[link for link, _ in ahead], [link for link, _ in back]]
        sides = zip([None, *(one for _, one in ahead)], [*(one for _, one in back[::-1]), None], strict=True)
        pictures, found = [view.picture for view in views], [list(filter(None, pair)) for pair in sides]
        variances = [view.level * float(view.light.mean()) * view.colour[2] for view in views]
        coarse = Coarse.of(pictures, variances)

        self._mixtures = _rather(coarse, coarse.misses(lambda index: _missed(pictures[index], found[index])))

        def blend(index: int) -> tuple[View, list[Array]]:
            view = views[index]
            if not self._mixtures:
                return _combined(view, found[index])
            mixture = self._mixtures[index]
            guess = replace(view, picture=mixture.of(pictures), doubt=np.full_like(view.doubt, mixture.doubt))
            error = np.maximum(_tested(view, guess).error, np.float32(mixture.error))
            return _combined(view, [_Prediction(guess, error)])

        blended = parallel_map(blend, range(len(views)))
        #: The blend of those, with the noise that is left in it.
        self.views, self._weights = [view for view, _ in blended], [weights for _, weights in blended]

    def __call__(self, pictures: Sequence[Array], sources: Sequence[Array]) -> list[Array]:
        """Later estimates of the same planes, blended alike with what the `sources` predict of them."""
        if self._mixtures:
            guesses = [[guess] for guess in parallel_map(lambda one: one.of(sources), self._mixtures)]
        else:
            runs = zip(self._links, (sources, sources[::-1]), strict=True)
            ahead, back = parallel_map(lambda run: _replayed(*run), runs)
            guesses = [ahead[max(n - 1, 0) : n] + back[::-1][n : n + 1] for n in range(len(pictures))]
        return parallel_map(lambda one: _moved_towards(*one), zip(pictures, guesses, self._weights, strict=True))


def _rather(coarse: Coarse, missed: float) -> list[Mixture]:
    """The mixtures, if any, to take in the place of running means that have `missed` by so much."""
    of_all, of_neighbours = coarse.mixtures(WARY)
    if np.median([one.error for one in of_all]) < _FEW_KINDS and coarse.misses_of(of_all) < missed - _CLEARLY:
        return of_all
    # What changes a little in every plane escapes each local test, and a running mean would smear it.
    return of_neighbours if missed > _CHANGING and coarse.misses_of(of_neighbours) < missed + _WORSE else []


def _missed(picture: Array, predictions: Sequence[_Prediction]) -> Array:
    """By their mean, and scaled to have the picture's own noise."""
    precisions = [1 / one.view.doubt for one in predictions]
    total = np.sum(precisions, axis=0)
    mean = _moved_towards(picture, [one.view.picture for one in predictions], [one / total for one in precisions])
    return (mean - picture) / np.sqrt(1 + 1 / total)[..., np.newaxis]


def _followed(views: Sequence[View]) -> Iterator[tuple[_Link, _Prediction]]:
    """For each plane but the first."""
    mean = views[0]
    for view in views[1:]:
        link, guess = _linked(view, mean)
        prediction = _tested(view, guess)
        mean, (weight,) = _combined(view, [prediction])
        mean = replace(mean, doubt=np.maximum(mean.doubt, np.float32(_LEAST)))
        yield replace(link, weight=weight), prediction


def _replayed(links: Sequence[_Link], pictures: Sequence[Array]) -> list[Array]:
    mean, guesses = pictures[0], []
    for link, picture in zip(links, pictures[1:], strict=True):
        guesses.append(link.predicted(mean))
        mean = _moved_towards(picture, guesses[-1:], [link.weight])
    return guesses


def _linked(view: View, other: View) -> tuple[_Link, View]:
    """The `other` at this one's pixels, as bright as it, and with its noise as a multiple of this one's."""
    own, theirs = smoothed(view.picture), smoothed(other.picture)
    own_noise = view.smooth_noise * in_cells(view.light)
    their_noise = other.smooth_noise * in_cells(other.light * np.minimum(other.doubt, 1))
    noises, some = (float(own_noise.mean()), float(their_noise.mean())), np.s_[:: _step(own), :: _step(own)]
    gain, offset = fitted_light(own[some].ravel(), theirs[some].ravel(), *noises)
    variances = own_noise + gain**2 * their_noise
    drift = find_drift(own, theirs * np.float32(gain) + np.float32(offset), variances)
    if np.abs(drift).max() > 0.5:
        places = np.meshgrid(*(np.arange(0, side, _step(own)) for side in own.shape), indexing="ij")
        there = np.rint(places + drift[:, np.newaxis, np.newaxis]).astype(int)
        inside = ((there >= 0) & (there < np.reshape(own.shape, (2, 1, 1)))).all(axis=0)
        gain, offset = fitted_light(own[some][inside], theirs[*there[:, inside]], *noises)
    motion = find_motion(own, theirs * np.float32(gain) + np.float32(offset), variances, drift)
    offsets, link = motion.offsets(own.shape), _Link(motion, gain, offset, np.zeros(()))
    picture = motion.undone(other.picture, offsets) * np.float32(gain) + np.float32(offset)
    doubt = motion.nearest(other.doubt, offsets, _UNSEEN) * np.float32(gain**2 * other.level / view.level)
    return link, replace(view, picture=picture, light=motion.nearest(other.light, offsets, 1.0), doubt=doubt)


def _step(plane: Array) -> int:
    return max(int((plane.size / 5000) ** 0.5), 1)


def _tested(view: View, guess: View) -> _Prediction:
    noise = 1 + guess.doubt
    # Of the two accounts of the light, that with less noise counts for more.
    light = (view.light * guess.doubt + guess.light) / noise
    difference = (guess.picture - view.picture) / np.sqrt(np.float32(view.level) * light * noise)[..., np.newaxis]
    known = (view.doubt < _HOLE / 2) if view.doubt.max() >= _HOLE / 2 else None
    wrong = mismatch(difference, view.colour, known)
    # Nothing pulls a hole back, so there a mismatch counts for more still.
    return _Prediction(guess, guess.doubt + np.float32(WARY) * wrong * np.minimum(noise, 4) * view.doubt**1.4)


def _combined(view: View, predictions: list[_Prediction]) -> tuple[View, list[Array]]:
    precisions = [1 / one.error for one in predictions]
    total = 1 / view.doubt + sum(precisions)
    weights = [precision / total for precision in precisions]
    doubt, light = 1 / (view.doubt * total**2), view.light / (view.doubt * total)
    for weight, one in zip(weights, predictions, strict=True):
        doubt += weight**2 * one.view.doubt
        light += weight * one.view.light
    picture = _moved_towards(view.picture, [one.view.picture for one in predictions], weights)
    return replace(view, picture=picture, light=light, doubt=doubt), weights


def _moved_towards(picture: Array, guesses: list[Array], weights: list[Array]) -> Array:
    total = picture.copy()
    for guess, weight in zip(guesses, weights, strict=True):
        total += weight[..., np.newaxis] * (guess - picture)
    return total
