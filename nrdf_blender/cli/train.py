"""Train a prior on takes. Run the same command again to resume."""

import argparse
import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING

from .. import fallback
from ..errors import NrdfError
from ..formats.files import replacing

if TYPE_CHECKING:
    import torch

    from ..priors.network import Network
    from ..training.loop import Settings

# Each recipe's steps and batch.
BUDGETS = dict.fromkeys(("joints", "nrdf", "pose-ndf"), (30_000, 256)) | {
    "flow": (12_000, 160), "motion": (14_000, 32), "timing": (7_000, 256), "contacts": (6_000, 24),
    "posture": (20_000, 768), "hand": (6_000, 192), "quadruped": (3_000, 128), "own": (1_600, 96),
}  # fmt: skip
_Trained = tuple["Network", dict[str, object]]


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="takes, or folders of them; each folder is one source")
    add("--out", type=Path, default=Path("out/prior.safetensors"), help="the weights (default: %(default)s)")
    add(
        "--recipe",
        choices=(*BUDGETS, "seeds", "kinds", "gaits"),
        default="joints",
        help="own: your creature or style. Else one of ours",
    )
    add("--steps", type=_positive, help="default: the recipe's own")
    add("--batch", type=_positive, help="poses or windows a step (default: the recipe's own)")
    add("--width", type=_positive, default=0, help="of the flow, the posture network or the motion prior")
    add("--poses", type=_positive, default=1_500_000, help="most poses after augmentation (default: %(default)s)")
    add("--start", type=Path, metavar="FILE", help="weights of the same recipe to train on from, for the body's")
    add("--seed", type=int, default=0)
    add("--device", choices=("auto", "cpu", "cuda"), default="auto")
    add("--work", type=Path, help="folder for the corpus, its report and checkpoints (default: OUT with .work)")
    add("--own-skeleton", action="store_true", help="with own: learn a humanoid's own bones, from nothing")
    add("--z-up", action="store_true", help="with own or quadruped: the takes are Z-up")


def _report(work: Path, report: str) -> None:
    with replacing(work / "corpus.txt") as scratch:
        scratch.write_text(report + "\n", encoding="utf-8", errors="replace")
    print(report, flush=True)


def _fine_tune(options: argparse.Namespace, settings: "Settings", device: "torch.device", work: Path) -> _Trained:
    from ..training.data.dataset import read_dataset
    from ..training.fine_tuning import fine_tune

    dataset = read_dataset(options.paths, options.recipe, options.z_up, options.own_skeleton)
    _report(work, dataset.report)
    with (work / "progress").open("wb", buffering=0) as file:  # its size is the percentage done
        field, scores = fine_tune(
            dataset, settings, device, work, lambda done: file.write(b"." * (int(100 * done) - file.tell()))
        )
    print(scores)
    return field, {"verdict": str(scores)}


def _train(options: argparse.Namespace, settings: "Settings", device: "torch.device", work: Path) -> _Trained:
    from ..body.human import HUMAN
    from ..training.contact_trainer import ContactTrainer
    from ..training.data.corpus import cached_corpus
    from ..training.data.motions import cached_motions
    from ..training.field_trainer import Trainer
    from ..training.flow_trainer import FlowTrainer
    from ..training.loop import Loop
    from ..training.motion_trainer import MotionTrainer
    from ..training.posture_trainer import PostureTrainer
    from ..training.timing_trainer import TimingTrainer

    trainer: Loop
    on_motion = {
        "flow": FlowTrainer,
        "motion": MotionTrainer,
        "timing": TimingTrainer,
        "contacts": ContactTrainer,
        "posture": PostureTrainer,
    }
    if kind := on_motion.get(options.recipe):
        motions = cached_motions(options.paths, work / "motions.safetensors")
        trainer, report = kind(motions, settings, device), motions.report
    else:
        corpus = cached_corpus(options.paths, work / "corpus.safetensors", options.poses, settings.seed)
        trainer, report = Trainer(HUMAN, corpus, settings, device), corpus.report
    _report(work, report)
    if options.start:
        trainer.start_from(options.start)
    if trainer.resume(checkpoint := work / f"{options.recipe}.checkpoint"):
        print(f"Resuming at step {trainer.step}")
    return trainer.network, {"validation_error": trainer.run(checkpoint)}


def _gather_gaits(options: argparse.Namespace) -> None:
    from ..solvers.motion.gaits.storage import save_gaits
    from ..training.gaits import gather_gaits

    clips, report = gather_gaits(options.paths)
    save_gaits(clips, options.out)
    print(f"{report}\nWrote {clips.clip[-1] + 1} clips to {options.out}")


def run(options: argparse.Namespace) -> None:
    import torch

    from ..priors.devices import device_for
    from ..priors.seeds import save_kinds, save_seeds
    from ..priors.weights import save_network
    from ..training.kinds import pick_kinds
    from ..training.loop import Settings
    from ..training.seeds import pick_seeds

    if options.out.suffix.lower() != ".safetensors" or options.out.is_dir():
        raise NrdfError(f"--out must name a .safetensors file, not {options.out}")
    if options.recipe == "seeds":
        save_seeds(seeds := pick_seeds(options.paths, options.seed % 2**63), options.out)
        print(f"Wrote {len(seeds):,} seed poses to {options.out}")
        return
    if options.recipe == "kinds":
        kinds, report = pick_kinds(options.paths, options.seed % 2**63)
        save_kinds(kinds, options.out)
        print(f"{report}\nWrote {options.out}")
        return
    if options.recipe == "gaits":
        _gather_gaits(options)
        return
    if options.device == "cuda" and not torch.cuda.is_available():
        raise NrdfError("CUDA is not available to this torch. Use --device cpu")
    steps, batch = BUDGETS[options.recipe]
    settings = Settings(
        options.recipe, options.steps or steps, options.batch or batch, options.seed % 2**63, options.width
    )
    train = _fine_tune if options.recipe in ("hand", "quadruped", "own") else _train
    work = options.work or options.out.with_suffix(".work")

    def attempt() -> _Trained:
        """A second one goes on from the first one's checkpoint."""
        return train(options, settings, torch.device(device_for(options.device.upper())), work)

    torch.set_flush_denormal(True)  # sharp softplus layers are full of them, and slow for it
    try:
        network, notes = fallback.with_fallback(attempt, undo=lambda: print(fallback.note(), flush=True))
    finally:
        torch.set_flush_denormal(False)
    save_network(network, options.out, dataclasses.asdict(settings) | notes)
    print(f"Wrote {options.out}, trained on {network.device.type}")
