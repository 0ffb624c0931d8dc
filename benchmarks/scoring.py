"""Mean PSNRs on the test sets, by the code behind `pnp evaluate`."""

import argparse
import hashlib
import json
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pnp
from pnp.evaluation.protocols import Protocol, cases, score
from pnp.language.spec import load_spec

LEVIN_NOISE = 1.5


@dataclass
class Scorer:
    data: Path
    cache: Path | None

    def remembered(self, label: str, measure: Callable[[], Any]) -> Any:
        if self.cache is None:
            return measure()
        path = self.cache / f"{hashlib.sha256(label.encode()).hexdigest()[:16]}.json"
        if not path.exists():
            self.cache.mkdir(exist_ok=True)
            path.write_text(json.dumps([label, measure()]))
        return json.loads(path.read_text())[1]

    def each(self, recipe: str, folder: str, level: float | None, *settings: str, **protocol: Any) -> list[list[float]]:
        """Each image's PSNR at the start and at the end, for noise of `level`/255."""
        settings += () if level is None else (f"noise={level}/255",)

        def measure() -> list[list[float]]:
            loaded = load_spec(recipe, settings)
            scores = (score(loaded, case) for case in cases(loaded, Protocol(self.data / folder, **protocol)))
            return [[one.start_psnr, one.psnr] for one in scores]

        return self.remembered(f"{recipe} {folder} {settings} {protocol}", measure)

    def mean(self, *arguments: Any, **protocol: Any) -> float:
        return statistics.fmean(end for _, end in self.each(*arguments, **protocol))


def run_sections(description: str | None, *sections: Callable[[Scorer], None]) -> None:
    named = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="the folder of test sets")
    parser.add_argument("--only", nargs="+", choices=named, default=named)
    parser.add_argument("--cache", type=Path, help="keep scores here, to resume a run; empty it after any change")
    parser.add_argument("--threads", type=int)
    options = parser.parse_args()
    pnp.set_threads(options.threads)
    for name in options.only:
        named[name](Scorer(options.data, options.cache))
