import json

import numpy as np
import pytest

import pnp
from pnp.priors.dtlnet.architecture import Architecture
from pnp.priors.dtlnet.model import FOLDER


@pytest.mark.parametrize("change", [{"channels": 2}, {"widths": [0, 0], "stages": [1, 1]}], ids=str)
def test_network_of_an_impossible_shape_is_refused(tmp_path, change):
    with np.load(FOLDER / "fast.npz") as shipped:
        description = json.loads(str(shipped["description"]))
    description["shape"].update(change)
    shapes = Architecture.of(description["shape"]).shapes()
    weights = {name: np.zeros(shape, np.float32) for name, shape in shapes.items()}
    np.savez(tmp_path / "m.npz", description=json.dumps(description), **weights)
    with pytest.raises(pnp.PnpError, match="no DTLNet has"):
        pnp.priors.DTLNet(tmp_path / "m.npz")
