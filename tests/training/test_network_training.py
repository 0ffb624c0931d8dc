import json

import numpy as np
import pytest
from helpers import noisy, psnr
from skimage import data as photographs

import pnp
from pnp.priors import DTLNet
from pnp.training import trainer
from pnp.training.config import NetworkShape, load_config
from pnp.training.crops import Crops
from pnp.training.network.backward import Gradients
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
    settings = [*settings, "phases.0.steps=6"]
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
