"""Programs, scripts and pickles made with a release keep working."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import interface
import numpy as np
import pytest

import pnp

RELEASED = Path(__file__).parent / "released"
RECORDS = [
    pytest.param(json.loads(path.read_bytes()), id=path.parent.name) for path in RELEASED.glob("*/interface.json")
]
POSIX = pytest.mark.skipif(sys.platform == "win32", reason="the pickled recipe holds a POSIX path")


def accepts(new, old):
    """Whether every call that suited the `old` parameters means the same with the `new`."""

    def placed(parameters):
        return [name for name, kind, _ in parameters if kind.startswith("POSITIONAL")]

    before, now = ({name: rest for name, *rest in parameters} for parameters in (old, new))
    kept = all(
        name in now and now[name][0] in (kind, "POSITIONAL_OR_KEYWORD") and default in (None, now[name][1])
        for name, (kind, default) in before.items()
    )
    optional = all(default or kind.startswith("VAR") for name, (kind, default) in now.items() if name not in before)
    return kept and optional and placed(new)[: len(placed(old))] == placed(old)


@pytest.mark.parametrize(
    ("changed", "holds"),
    [
        (lambda a, b=1, c=2, *, d=3: None, True),
        (lambda a, c=2, b=1: None, False),
        (lambda a, *, b=1: None, False),
        (lambda a, b=2: None, False),
        (lambda a, b: None, False),
        (lambda x, b=1: None, False),
        (lambda a, b=1, *, c: None, False),
    ],
)
def test_the_comparison_tells_an_addition_from_a_break(changed, holds):
    assert accepts(interface.parameters(changed), interface.parameters(lambda a, b=1: None)) is holds


@pytest.mark.parametrize("record", RECORDS)
def test_released_names_take_their_released_arguments(record):
    now = interface.names()
    assert record["names"].keys() - now.keys() == set()
    assert [name for name, old in record["names"].items() if old is not None and not accepts(now[name], old)] == []


@pytest.mark.parametrize("record", RECORDS)
def test_released_commands_take_their_released_flags(record):
    now = interface.commands()
    for name, old in record["commands"].items():
        assert now[name]["arguments"] == old["arguments"], name
        assert {flag: now[name]["flags"].get(flag) for flag in old["flags"]} == old["flags"], name
        assert [
            flag for flag, (_, needed, _) in now[name]["flags"].items() if needed and flag not in old["flags"]
        ] == []


@POSIX
def test_released_pickles_work():
    held = pickle.loads((RELEASED / "1/objects.pickle").read_bytes())
    np.testing.assert_allclose(held["recipe"].run(held["image"]).image, held["result"].image, atol=1e-3)
    np.testing.assert_allclose(
        pnp.restore(held["image"], noise=0.02, **held["parts"]).image, held["restored"], atol=1e-3
    )
    assert "12×12, photon noise" in held["result"]._repr_html_()
    np.testing.assert_array_equal(held["picture"].array, [held["image"], held["image"].T])
    assert held["functions"] == (pnp.denoise, pnp.restore, pnp.load_recipe)


@POSIX
def test_released_pickles_open_before_pnp_is_imported():
    program = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['recipe'])"
    printed = subprocess.check_output([sys.executable, "-c", program, RELEASED / "1/objects.pickle"], text=True)
    assert printed == "<Recipe blur.yaml>\n"
