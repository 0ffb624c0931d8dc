import json

import numpy as np
import pytest
from helpers import noisy, psnr
from skimage import data as photographs

import pnp
from pnp.priors import DTLNet
from pnp.training import trainer
from pnp.training.config import NetworkShape, former_configs, load_config, shipped_configs
from pnp.training.crops import Crops
from pnp.training.network.backward import Gradients
from pnp.training.network.denoising import denoising_psnr
from pnp.training.network.examples import draw_example
from pnp.training.unrolled import unroll

CONFIG = """\
images: images
dtlnet: {channels: 3, widths: [16, 16], stages: [2, 1], grainy: 0.2}
phases:
  - {optimizer: muon, steps: 150, crops: 4, crop_size: 32, learning_rate: 0.03}
  - optimizer: muon
    steps: 4
    crops: 2
    crop_size: 32
    problems: [{operators: [bayer], noise: 5/255, iterations: 2, color: true}]
"""
SECOND = ["dtlnet.generation=2", "dtlnet.grey=0.4", "dtlnet.compressed=0.1", "dtlnet.starry=0.05", "recolored=0.3"]
GENERATIONS = pytest.mark.parametrize(("settings", "suffix"), [([], ".onnx"), (SECOND, ".npz")])


@pytest.fixture(autouse=True)
def workshop(folder):
    for name in "chelsea", "coffee":
        pnp.write_image(f"images/{name}.png", getattr(photographs, name)()[::3, ::3])
    (folder / "net.yaml").write_text(CONFIG)


def train(settings, output, report=lambda progress: None):
    learner = trainer.learner_for(load_config("net.yaml", settings))
    trainer.Trainer(learner, output, None, None).run(report)
    return learner


@GENERATIONS
def test_written_network_is_the_trained_one_and_can_be_fine_tuned(cli, folder, colour, settings, suffix):
    b, name = noisy(colour, 0.1), f"net{suffix}"
    trained = train(settings, folder / name).denoiser()(b, 0.1)[0]
    np.testing.assert_allclose(DTLNet(name).prox(b, 0.1), trained, atol=1e-5 if suffix == ".onnx" else 1e-3)
    assert psnr(trained, colour) > (25.5 if suffix == ".onnx" else 25)
    assert len(pnp.restore(b[..., 0], pnp.operators.Bayer(), DTLNet(name)).history) == 2

    cli(f"train net.yaml -o tuned{suffix} --set start_from={name} --set phases.0.steps=1 --set phases.1.steps=1")
    assert psnr(DTLNet(f"tuned{suffix}").prox(b, 0.1), colour) == pytest.approx(psnr(trained, colour), abs=0.3)


@GENERATIONS
def test_network_resumes_to_the_same_weights_on_any_number_of_threads(folder, monkeypatch, request, settings, suffix):
    settings = [*settings, "phases.0.steps=6", "phases.1.dtlnet={stages: [2, 2], grainy: 0.5}", "phases.1.shrunk=0.5"]
    monkeypatch.setattr(trainer, "_CHECKPOINT_SECONDS", 0)
    request.addfinalizer(lambda: pnp.set_threads(None))

    def interrupt(progress):
        if progress.step == 2:
            raise KeyboardInterrupt

    for _ in range(2):
        with pytest.raises(KeyboardInterrupt):
            train(settings, folder / f"a{suffix}", interrupt)
    for name, threads in ("a", 1), ("b", 3):
        pnp.set_threads(threads)
        train(settings, folder / f"{name}{suffix}")
    assert (folder / f"a{suffix}").read_bytes() == (folder / f"b{suffix}").read_bytes()


@pytest.mark.parametrize(
    "problem",
    [
        "{operators: [bayer], color: true, iterations: 2",
        "{operators: [{type: convolution, kernel: 'shake:6'}], iterations: 2",
        "{operators: [{type: convolution, kernel: 'shake:6'}], iterations: 3, momentum: 0.6",
    ],
)
def test_gradient_through_the_solver_matches_finite_differences(colour, rng, problem):
    settings = [*SECOND, f"phases.1.problems=[{problem}, noise: 8/255}}]"]
    learner = trainer.learner_for(load_config("net.yaml", settings))
    network = learner.network
    for name, weights in network.weights.items():
        stored = network.architecture.for_files(name, weights)
        weights[:] = network.architecture.for_kernels(name, stored + rng.normal(0, 0.02, stored.shape))
        network.load(name)
    learner.begin(1)
    sample, gradients = learner.samples(Crops([colour], 32, 0, 0)).fixed(rng, 1)[0], Gradients(network.weights)
    learner._solve(sample, gradients)
    name = "body.before.0.analyse.weight"
    # The loss of one of a phase's two crops, in decibels.
    gradient, start = Gradients.collect(name, [gradients]) * 2 * 10 / np.log(10), network.weights[name].copy()

    def loss(step):
        network.weights[name][:] = start + step * gradient / np.linalg.norm(gradient)
        network.load(name)
        return -learner._solve(sample, gradients)[0]

    assert np.linalg.norm(gradient) == pytest.approx((loss(0.02) - loss(-0.02)) / 0.04, rel=0.03)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--set dtlnet.stages=[1]", "one number for each scale"),
        ("--set dtlnet.grey=0.5", "generation: 2"),
        ("--set dtlnet.compact=true", "generation: 2"),
        ("--set dtlnet.generation=2 --set dtlnet.channels=1", "channels: 3"),
        ("--set dtlnet.widths=[4,4,4,4] --set dtlnet.stages=[1,1,1,1] --set phases.0.crop_size=24", "16 divides"),
        ("--set phases.1.dtlnet.dark=0.5", "phases[1].dtlnet: 'dark' needs 'generation: 2'"),
        ("--set phases.1.dtlnet.widths=[16,32]", "a phase may add stages"),
        ("--set images=[]", "'images' must"),
        ("--set start_from=color", "differ"),
        ("--set start_from=fast --set dtlnet={} --set dtlnet.stages=[1,1,4]", "more stages"),
        ("-o net.npz", "must end in .onnx"),
        ("--set start_from=newer.npz", "Upgrade"),
    ],
)
def test_mistake_is_refused_before_training(cli, folder, arguments, cause):
    np.savez("newer.npz", description=json.dumps({"format": "pnp-dtlnet", "version": 3}))
    assert cause in cli(f"train net.yaml {arguments}", status=2).err
    assert not list(folder.glob("*.checkpoint"))


def test_overstated_crops_have_far_less_noise_than_the_network_is_told(colour, rng):
    shape, crops = NetworkShape(generation=2, channels=3, overstated=1), Crops([np.full_like(colour, 0.5)], 32, 0, 0)
    for example in (draw_example(shape, crops, rng, 32) for _ in range(5)):
        assert example.clean.std() < example.noisy.std() < example.sigmas.mean() / 1.6


def test_network_with_more_stages_begins_as_the_one_it_starts_from(colour):
    learner = trainer.learner_for(load_config("net.yaml", ["start_from=fast", "dtlnet={stages: [2, 3, 4]}"]))
    b = noisy(colour, 0.1)
    assert learner.network.architecture.stages == (2, 3, 4)
    np.testing.assert_allclose(learner.denoiser()(b, 0.1)[0], DTLNet("fast").prox(b, 0.1), atol=1e-4)


def test_compact_file_is_much_smaller_and_denoises_alike(folder, colour):
    settings = ["start_from=fast", "dtlnet={}", "phases=[{optimizer: muon, steps: 1, crops: 2, crop_size: 32}]"]
    b, scores = noisy(colour, 0.1), []
    for name in "false", "true":
        train([*settings, f"dtlnet.compact={name}"], folder / f"{name}.npz")
        scores.append(psnr(DTLNet(f"{name}.npz").prox(b, 0.1), colour))
    assert (folder / "true.npz").stat().st_size < 0.6 * (folder / "false.npz").stat().st_size
    assert scores[1] == pytest.approx(scores[0], abs=0.03)


DEBLURRING = (
    "phases.1.problems="
    "[{operators: [{type: convolution, kernel: 'shake:6'}], noise: 4/255, iterations: 5, momentum: 0.4, trust: 0.5}]"
)


def test_drafted_network_deblurs_as_it_did_in_training(folder, colour, rng):
    learner = train([*SECOND, DEBLURRING, "dtlnet.draft=fast", "phases.0.steps=20"], folder / "net.npz")
    sample = learner.samples(Crops([colour], 32, 0, 0)).fixed(rng, 1)[0]
    schedule, in_turn = learner.schedules.schedule(sample), learner.in_turn(sample)
    drafted, alone = (unroll(learner.denoiser(), sample, schedule, in_turn=one).psnr for one in (in_turn, None))
    restored = pnp.restore(sample.measurement, sample.operator, DTLNet("net.npz"), noise=sample.noise).image
    assert DTLNet("net.npz").schedule_for("deblur", 0.01, colour.shape).momentum == 0.4
    assert learner.schedules.learned()["calibrations"]["deblur"].trust == pytest.approx(0.5, rel=0.1)
    assert abs(drafted - alone) > 0.5
    assert -10 * np.log10(np.mean((restored - sample.truth) ** 2)) == pytest.approx(drafted, abs=0.1)


def test_network_demosaics_in_training_as_it_does_in_use(colour, rng):
    problems = "phases.1.problems=[{operators: [bayer], noise: 5/255, color: true}]"
    learner = trainer.learner_for(load_config("net.yaml", ["start_from=fast", "dtlnet={}", problems]))
    learner.begin(1)
    sample = learner.samples(Crops([colour], 32, 0, 0)).fixed(rng, 1)[0]
    b, prior = noisy(sample.truth, 0.1), DTLNet("fast").for_task("demosaic")
    results = [learner.in_turn(sample)(learner.denoiser(), left)(b, 0.1)[0] for left in (0, 1)]
    assert np.abs(results[0] - results[1]).max() > 0.01
    np.testing.assert_allclose(results, [prior.for_iteration(left).prox(b, 0.1) for left in (0, 1)], atol=1e-3)


def test_schedules_gradient_passes_through_the_draft(colour, rng):
    learner = trainer.learner_for(load_config("net.yaml", [*SECOND, DEBLURRING, "dtlnet.draft=fast"]))
    learner.begin(1)
    sample, gradients = learner.samples(Crops([colour], 32, 0, 0)).fixed(rng, 1)[0], Gradients(learner.network.weights)
    gradient = learner._solve(sample, gradients)[1]
    scores = []
    for step in -0.01, 0.01:
        learner.schedules.parameters[:] = step * gradient / np.linalg.norm(gradient)
        scores.append(learner._solve(sample, gradients)[0])
    assert (scores[0] - scores[1]) / 0.02 == pytest.approx(np.linalg.norm(gradient), rel=0.05)


def test_solve_limit_shortens_a_gradient_and_keeps_its_direction(colour):
    def gradient(limit):
        settings = ["start_from=fast", "dtlnet={}", f"phases.1.solve_limit={limit}"]
        learner = trainer.learner_for(load_config("net.yaml", settings))
        learner.begin(1)
        sample = learner.samples(Crops([colour], 32, 0, 0)).fixed(np.random.default_rng(0), 1)[0]
        learner._solve(sample, gradients := Gradients(learner.network.weights))
        return np.concatenate([total.ravel() for name, total in gradients.sums.items() if name.startswith("body")])

    free, held = gradient(1000), gradient(0.1)
    assert np.linalg.norm(free) > 0.1
    # The phase has two crops.
    np.testing.assert_allclose(held, free * 0.05 / np.linalg.norm(free), rtol=1e-3, atol=1e-9)


@pytest.mark.parametrize("folders", [["grey"], ["grey", "images"]], ids=str)
def test_three_lines_fine_tune_on_grey_or_colour_pictures(cli, folder, grey, folders):
    pnp.write_image("grey/a.png", photographs.camera()[::4, ::4])
    (folder / "mine.yaml").write_text(f"images: {folders}\nstart_from: fast\ndtlnet: {{}}\n")
    (phase,) = load_config("mine.yaml", []).settings.phases
    assert (phase.optimizer, phase.steps, phase.learning_rate) == ("muon", 500, 0.001)
    cli("train mine.yaml --set", "phases=[{steps: 2}]")
    b = noisy(grey, 0.1)
    tuned, before = (DTLNet(name).prox(b, 0.1) for name in ("mine.npz", "fast"))
    assert np.abs(tuned - before).max() > 1e-4
    assert psnr(tuned, grey) == pytest.approx(psnr(before, grey), abs=0.2)


def test_a_phases_changes_hold_from_then_on():
    changes = ["shrunk=0.1", "phases=[{steps: 1}, {steps: 1, shrunk: 0.4, dtlnet: {grainy: 0.7}}, {steps: 1}]"]
    settings = load_config("net.yaml", changes).settings
    assert [settings.crop_shares(index)["shrunk"] for index in range(3)] == [0.1, 0.4, 0.4]
    assert [settings.network_keys(index)["grainy"] for index in range(3)] == [0.2, 0.7, 0.7]
    assert settings.network_keys(2)["widths"] == [16, 16]


@pytest.mark.parametrize("name", ["default", "free", "fast"])
def test_one_config_leads_from_nothing_to_the_shipped_networks_shape(name):
    config = load_config(f"dtlnet-{name}", [])
    learner, shipped = trainer.learner_for(config), DTLNet(name)._model_for((8, 8, 3))
    learner.begin(len(config.settings.phases) - 1)
    assert config.settings.start_from is None
    assert learner.network.architecture == shipped.architecture
    assert learner._shape == NetworkShape(**shipped.description["shape"])


def test_former_config_names_resolve_but_are_not_listed(cli):
    listed = cli("list").out
    assert len(former_configs()) == 11
    assert all(name in listed for name in shipped_configs())
    for name in former_configs():
        assert name not in listed
        assert load_config(name, []).settings.start_from
    assert "overstated" in cli("list dtlnet-calm").out


def test_camera_network_trains_from_one_command(cli, colour):
    phase = "phases=[{steps: 2, crops: 8, crop_size: 48}]"
    cli("train dtlnet-camera --images images --set start_from=fast --set generated=0 --set", phase)
    b = noisy(colour, 0.1)
    assert psnr(DTLNet("dtlnet-camera.npz").prox(b, 0.1), colour) == pytest.approx(
        psnr(DTLNet("fast").prox(b, 0.1), colour), abs=0.2
    )


def test_dark_cameras_give_stronger_noise_that_is_clipped_at_black(colour, rng):
    def drawn(dark):
        shape = NetworkShape(generation=2, channels=3, grainy=1, dark=dark)
        examples = [draw_example(shape, Crops([colour], 32, 0, 0), rng, 32) for _ in range(60)]
        return np.mean([[np.std(e.noisy - e.clean), np.mean((e.noisy == 0) & (e.clean > 0.02))] for e in examples], 0)

    assert (drawn(1) > [1.5, 3] * drawn(0)).all()


def test_a_suns_own_noise_does_not_drown_the_rest_of_the_loss(colour, rng):
    shape, crops = NetworkShape(generation=2, channels=3, glaring=1), Crops([colour], 64, 0, 0)
    examples = [draw_example(shape, crops, rng, 64) for _ in range(12)]
    assert max(example.clean.max() for example in examples) > 1e5
    network = trainer.learner_for(load_config("net.yaml", ["start_from=fast", "dtlnet={}"])).network
    assert min(denoising_psnr(network, [example], None, 1) for example in examples) > 12


def test_saturated_problems_have_clipped_channels(colour, rng):
    def clipped(share):
        learner = trainer.learner_for(load_config("net.yaml", [f"phases.1.problems.0.saturated={share}"]))
        learner.begin(1)
        samples = learner.samples(Crops([0.1 + 0.8 * colour], 32, 0, 0)).fixed(rng, 20)
        return np.mean([np.isin(sample.truth, (0, 1)).mean() for sample in samples])

    assert clipped(0) == 0
    assert clipped(1) > 0.1
