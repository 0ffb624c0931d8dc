"""Prints the paper's DTL³₃ at 2048², as a share of the multiply-add rate of NumPy's matrix product."""

from timing import matrix_rate, measured, scene, timed

import pnp
from pnp.operators import Identity

MULTIPLY_ADDS = 10_800

if __name__ == "__main__":
    recipe, b = pnp.load_recipe("paper-denoise-t3"), measured(scene(2048), Identity(), 25 / 255)
    recipe.run(b[:64, :64])
    # In turns, so that a slow spell of the machine cannot fall on one of them alone.
    turns = [(timed(lambda: recipe.run(b, noise=25 / 255))[0], matrix_rate()) for _ in range(5)]
    seconds, limit = min(seconds for seconds, _ in turns), max(rate for _, rate in turns)
    print(f"{b.size * MULTIPLY_ADDS / seconds / limit:.0%} of {limit / 1e9:.0f} G/s")
