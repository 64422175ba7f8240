"""Trains any of our networks: seeded, and resumable to the same result."""

import dataclasses
import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import safetensors
import safetensors.torch
import torch
from torch import Tensor

from ..errors import NrdfError
from ..formats.files import replacing
from ..formats.prior_header import read_header
from ..formats.progress import say, with_bar
from ..priors.network import Dense, Network, dense_layers, has_bfloat16
from ..priors.weights import load_network
from .muon import Muon

_EVERY = 1000  # steps between two checkpoints


@dataclass(frozen=True)
class Settings:
    recipe: str = "joints"
    steps: int = 30_000
    batch: int = 256
    seed: int = 0
    width: int = 0  # of the network, if not its usual one


class Loop:
    """Subclasses give the loss of a step, and the validation figure."""

    learning_rate, figure = 2e-3, "{}"
    weight_decay = 0.02

    def __init__(self, network: Network, fingerprint: str, settings: Settings, device: torch.device) -> None:
        self.fingerprint, self.settings, self.step = fingerprint, settings, 0
        network.initialise(torch.Generator().manual_seed(settings.seed))
        self.network = network.to(device)
        hidden = self.hidden_layers()
        for layer in dense_layers(network) if hidden else ():
            layer.in_bfloat16 = has_bfloat16(device)
        matrices = [layer.weight for layer in hidden]
        others = [own for own in network.parameters() if not any(own is matrix for matrix in matrices)]
        self.optimisers: dict[str, torch.optim.Optimizer] = {
            "": torch.optim.AdamW(others, betas=(0.9, 0.98), weight_decay=self.weight_decay, fused=True)
        }
        if matrices:
            self.optimisers["muon"] = Muon(matrices, self.weight_decay)

    def hidden_layers(self) -> list[Dense]:
        """Muon trains these, and AdamW the others. A network that has any is trained in bfloat16."""
        return []

    def start_from(self, weights: Path) -> None:
        """In place of random weights."""
        self.network.load_state_dict(load_network(weights, type(self.network)).state_dict())
        self.fingerprint += f" from {read_header(weights).checksum}"

    def loss(self) -> Tensor:
        raise NotImplementedError

    def validate(self) -> float:
        raise NotImplementedError

    def random(self, *key: int, device: torch.device | str = "cpu") -> torch.Generator:
        """Each step has its own generator, so a resumed run needs no random state."""
        return torch.Generator(device).manual_seed(hash((self.settings.seed, *key)) % 2**63)

    def advance(self) -> float:
        """One step of training; returns its loss."""
        for group in (group for own in self.optimisers.values() for group in own.param_groups):
            left = 1 - self.step / self.settings.steps
            group["lr"] = self.learning_rate * min(
                (self.step + 1) / min(200, self.settings.steps / 4), 1, left / 0.7
            )
        loss = self.loss()
        if not math.isfinite(value := loss.item()):
            raise NrdfError(f"Training diverged at step {self.step}. Try another --seed")
        self.network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1.0, foreach=True)
        for optimiser in self.optimisers.values():
            optimiser.step()
        self.step += 1
        return value

    def _identity(self) -> str:
        return json.dumps([dataclasses.asdict(self.settings), self.fingerprint])

    def save(self, checkpoint: Path) -> None:
        tensors = {f"field/{name}": value for name, value in self.network.state_dict().items()}
        for kind, optimiser in self.optimisers.items():
            for index, state in optimiser.state_dict()["state"].items():
                tensors |= {f"{kind}{index}/{name}": value for name, value in state.items()}
        with replacing(checkpoint) as scratch:
            safetensors.torch.save_file(tensors, scratch, {"run": self._identity(), "step": str(self.step)})

    def resume(self, checkpoint: Path) -> bool:
        """Go on from a checkpoint, if it is whole and from a run with the same settings and corpus."""
        groups: dict[str, dict[str, Tensor]] = {}
        try:
            with safetensors.safe_open(checkpoint, "pt") as stored:
                if (notes := stored.metadata() or {}).get("run") != self._identity():
                    return False
                for key in stored.keys():  # noqa: SIM118 (not a dict)
                    group, _, name = key.partition("/")
                    groups.setdefault(group, {})[name] = stored.get_tensor(key).clone()
        except (OSError, safetensors.SafetensorError):
            return False
        self.network.load_state_dict(groups.pop("field"))
        for kind, optimiser in self.optimisers.items():
            indices = optimiser.state_dict()["param_groups"][0]["params"]
            state = {index: groups[f"{kind}{index}"] for index in indices if f"{kind}{index}" in groups}
            optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
        self.step = int(notes["step"])
        return True

    def run(
        self, checkpoint: Path, on_step: Callable[[float], object] = lambda _: None, quietly: bool = False
    ) -> float:
        """Train to the last step, saving and validating on the way. Returns the last validation figure."""
        steps, losses, error = self.settings.steps, [], None
        for _ in with_bar(range(self.step, steps), "Training", steps, self.step):
            losses.append(self.advance())
            on_step(self.step / steps)
            if self.step % _EVERY == 0 or self.step == steps:
                self.save(checkpoint)
                error = self._checked()
                if not quietly:
                    say(f"step {self.step}: loss {sum(losses) / len(losses):.4f}, {self.figure.format(error)}")
                losses.clear()
        return self._checked() if error is None else error

    @torch.no_grad()
    def _checked(self) -> float:
        if math.isnan(error := self.validate()):
            raise NrdfError(f"Training diverged by step {self.step}. Try another --seed")
        return error
