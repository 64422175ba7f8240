"""Train a pose prior on BVH takes. Run the same command again to resume."""

import argparse
import dataclasses
from pathlib import Path

from ..errors import NrdfError


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("paths", nargs="+", type=Path, metavar="PATH", help="BVH files or folders; each folder is one source")
    add("--out", type=Path, default=Path("out/prior.safetensors"), help="the weights (default: %(default)s)")
    add(
        "--recipe",
        choices=("joints", "nrdf", "pose-ndf", "seeds"),
        default="joints",
        help="ours, a paper's as published, or the seed poses of generation",
    )
    add("--steps", type=_positive, default=30_000, help="default: %(default)s")
    add("--batch", type=_positive, default=256, help="poses a step (default: %(default)s)")
    add("--poses", type=_positive, default=1_500_000, help="most poses after widening (default: %(default)s)")
    add("--seed", type=int, default=0)
    add("--device", choices=("auto", "cpu", "cuda"), default="auto")
    add("--work", type=Path, help="folder for the corpus, its report and checkpoints (default: OUT with .work)")


def run(options: argparse.Namespace) -> None:
    import torch

    from ..body.human import HUMAN
    from ..formats.files import replacing
    from ..priors.seeds import save_seeds
    from ..priors.weights import save_field
    from ..training.corpus import cached_corpus
    from ..training.seeds import pick_seeds
    from ..training.trainer import Settings, Trainer

    if options.out.suffix.lower() != ".safetensors" or options.out.is_dir():
        raise NrdfError(f"--out must name a .safetensors file, not {options.out}")
    if options.recipe == "seeds":
        save_seeds(seeds := pick_seeds(options.paths, options.seed % 2**63), options.out)
        print(f"Wrote {len(seeds):,} seed poses to {options.out}")
        return
    if options.device == "cuda" and not torch.cuda.is_available():
        raise NrdfError("CUDA is not available to this torch. Use --device cpu")
    device = torch.device("cuda" if options.device != "cpu" and torch.cuda.is_available() else "cpu")
    torch.set_flush_denormal(True)  # sharp softplus layers are full of them, and slow for it
    work = options.work or options.out.with_suffix(".work")
    settings = Settings(options.recipe, options.steps, options.batch, options.seed % 2**63)
    corpus = cached_corpus(options.paths, work / "corpus.safetensors", options.poses, settings.seed)
    with replacing(work / "corpus.txt") as scratch:
        scratch.write_text(corpus.report + "\n", encoding="utf-8", errors="replace")
    print(corpus.report, flush=True)
    trainer, checkpoint = Trainer(HUMAN, corpus, settings, device), work / f"{options.recipe}.checkpoint"
    if trainer.resume(checkpoint):
        print(f"Resuming at step {trainer.step}")
    error = trainer.run(checkpoint)
    save_field(trainer.field, options.out, dataclasses.asdict(settings) | {"validation_error": error})
    print(f"Wrote {options.out}, trained on {device.type}")
