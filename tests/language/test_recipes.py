import warnings

import jsonschema
import numpy as np
import pytest
import yaml
from helpers import noisy, psnr
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pnp
from pnp.core.operator import without_margin
from pnp.evaluation.simulate import simulate
from pnp.language.schema import recipe_schema
from pnp.language.spec import load_spec, shipped_recipes
from pnp.operators import Bayer, Convolution
from pnp.priors import BM3D, DTL, CrossChannel
from pnp.restoration.task import Task
from pnp.solvers import HQS

CAMERA = """\
operators:
  - type: convolution
    kernel: psf.png
  - type: bayer
    pattern: RGGB
noise: 5/255
priors:
  - type: dtl
  - type: bm3d
    weight: 0.8
    split: 0.5
  - type: cross_channel
solver:
  type: hqs
  iterations: 8
"""


@pytest.fixture
def load(tmp_path):
    pnp.write_image(tmp_path / "psf.png", np.array([[0, 80, 0], [40, 255, 10], [0, 90, 0]], np.uint8))

    def from_text(text, encoding="utf-8"):
        (tmp_path / "r.yaml").write_bytes(text.encode(encoding))
        return pnp.load_recipe(tmp_path / "r.yaml")

    return from_text


def test_recipe_is_the_python_call(load, tmp_path, colour):
    mosaic = Bayer().forward(colour[:32, :32])
    expected = pnp.restore(
        mosaic,
        operator=Bayer("RGGB") @ Convolution(pnp.read_kernel(tmp_path / "psf.png")),
        priors=[DTL(), pnp.Term(BM3D(), weight=0.8, split=0.5), CrossChannel()],
        noise=5 / 255,
        solver=HQS(iterations=8),
    )
    np.testing.assert_array_equal(load(CAMERA).run(mosaic).image, expected.image)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CAMERA, "utf-8-sig"),
        (CAMERA, "utf-16"),
        (CAMERA.replace("\n", "\r\n"), "utf-8"),
        (CAMERA.replace("type: bm3d", "Type: BM3D").replace("cross_channel", "cross-channel"), "utf-8"),
        (CAMERA.replace("0.8", "8e-1").replace("0.5", '"0.5"').replace("RGGB", "rggb"), "utf-8"),
    ],
)
def test_spelling_and_encoding_do_not_matter(load, text, encoding):
    assert repr(Task.of(load(text, encoding)._spec)) == repr(Task.of(load(CAMERA)._spec))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("weight", "wieght", r":10: priors\[1\]: unknown key 'wieght'. Did you mean 'weight'"),
        ("bm3d", "bm4d", ":9: .*Did you mean 'bm3d'"),
        ("priors", "prior", ":7: .*Did you mean 'priors'"),
        ("split", "weight", ":11: .*repeated from line 10"),
        ("    split", "\tsplit", ":11: .*tabs"),
        ("0.8", "0,8", ":10: .*0.8"),
        ("0.8", "-1", ":10: .*'weight'"),
        ("5/255", "25", ":6: .*25/255"),
        ("psf.png", "gone.png", ":3: .*gone.png"),
        ("iterations: 8", "iterations: 99999999", ":15: .*10000"),
        ("noise: 5/255", "noise: !!python/object/apply:os.getcwd []", ":6: tags are not allowed"),
        ("noise: 5/255", "version: 2", ":6: .*Upgrade"),
        ("noise: 5/255", "noise: &a [*a]", ":6: .*alias"),
        ("5/255", "[" * 50 + "]" * 50, ":6: .*20 levels"),
    ],
)
def test_mistake_is_placed_and_explained(load, old, new, message):
    with pytest.raises(pnp.PnpError, match=r"r\.yaml" + message):
        load(CAMERA.replace(old, new))


def test_exploding_aliases_and_huge_files_are_refused(load):
    lines = ["a0: &a0 [x, x]", *(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12))]
    with pytest.raises(pnp.PnpError, match="expands to more than"):
        load("\n".join(lines))
    with pytest.raises(pnp.PnpError, match=r"r\.yaml"):
        load("#" * 2_000_000)


def test_recipe_with_no_keys_denoises(load, grey):
    b = noisy(grey[:32, :32], 0.1)
    np.testing.assert_array_equal(load("# all by default").run(b).image, pnp.denoise(b))


@pytest.mark.parametrize("text", ["", " \n\n"])
def test_empty_file_is_refused(load, text):
    with pytest.raises(pnp.PnpError, match=r"r\.yaml: the file is empty"):
        load(text)


def test_nesting_is_bounded_through_aliases_and_settings(load):
    chain = "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(400))
    with pytest.raises(pnp.PnpError, match="20 levels"):
        load("a0: &a0 1\n" + chain)
    for setting in "solver" + ".a" * 5000 + "=1", "noise=" + "[" * 5000:
        with pytest.raises(pnp.PnpError, match=r"20 levels|nesting depth"):
            pnp.load_recipe("denoise", [setting, "noise=0"])


def test_setting_changes_one_value():
    assert [term.weight for term in load_spec("dtl-bm3d", ["priors.1.weight=0.8"]).terms()] == [1.0, 0.8]
    with pytest.raises(pnp.PnpError, match=r"no 'priors\.7'"):
        pnp.load_recipe("dtl-bm3d", ["priors.7.weight=0.5"])


def test_file_that_a_setting_names_is_found_from_the_working_directory(folder):
    np.save("mine.npy", np.eye(3))
    assert Task.of(load_spec("deblur", ["operators.0.kernel=mine.npy"])).operator.kernel.shape == (3, 3)


@pytest.mark.parametrize("name", shipped_recipes())
def test_shipped_recipe_fits_the_schema_and_gains_on_its_start(name, colour, rng):
    jsonschema.validate(yaml.safe_load(shipped_recipes()[name].read_text("utf-8")), recipe_schema())
    recipe, clean = pnp.load_recipe(name), colour[20:76, 20:76, 1 if name == "mri" else slice(None)]
    lacking = {key for entry in load_spec(name).operators for key in entry.unfilled}
    lacking |= {"kernel"} if name == "deblur" else set()
    keys = {k: v for k, v in {"kernel": "shake:9", "missing": 0.5, "shape": (56, 56)}.items() if k in lacking}
    noise = (3 if lacking & {"kernel", "shape"} else 15) / 255
    made = simulate(clean, load_spec(name).filled(keys).operators, noise, rng)
    start = without_margin(made.operator.start(made.measurement), made.operator)
    image = recipe.run(made.measurement, noise=noise, **keys).image
    image, start = (np.abs(one) if np.iscomplexobj(one) else one for one in (image, start))
    assert psnr(image, made.truth) > psnr(start, made.truth) + 2


@pytest.mark.parametrize(("old", "new"), [("weight", "wieght"), ("bm3d", "bm4d"), ("0.8", "-1"), ("RGGB", "RGB")])
def test_schema_refuses_mistakes(old, new):
    jsonschema.validate(yaml.safe_load(CAMERA), recipe_schema())
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(CAMERA.replace(old, new)), recipe_schema())


VALUES = st.sampled_from([None, True, -1, 0, 1e-30, 0.5, 2, 3, 1e30, "1/0", "nan", "x", "disk:1", [], [8, 8], {"a": 1}])


def entries(types, keys):
    entry = st.builds(
        lambda kind, rest: {"type": kind} | rest,
        st.sampled_from(types),
        st.dictionaries(st.sampled_from(keys), VALUES, max_size=2),
    )
    return st.lists(entry, max_size=2)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.fixed_dictionaries(
        {"priors": entries(["dtl", "tv", "wavelet", "cross_channel"], ["weight", "split"])},
        optional={
            "operators": entries(
                ["convolution", "mask", "bayer", "downsample", "random_projection"],
                ["kernel", "missing", "factor", "shape"],
            ),
            "solver": st.dictionaries(st.sampled_from(["iterations", "rho", "fidelity", "growth"]), VALUES, max_size=2),
            "noise": VALUES,
            "data_range": VALUES,
        },
    )
)
def test_any_recipe_gives_a_finite_result_or_a_pnp_error(load, grey, recipe):
    try:
        with warnings.catch_warnings(action="ignore"):
            result = load(yaml.safe_dump(recipe)).run(grey[:8, :8])
    except pnp.PnpError:
        return
    assert np.isfinite(result.image).all()
