"""The way to torch and the prior, which load on first use."""

from typing import TYPE_CHECKING

from ..errors import NrdfError

if TYPE_CHECKING:
    from ..priors.devices import Prior

_prior: "Prior | None" = None


def is_loaded() -> bool:
    return _prior is not None


def unload() -> None:
    global _prior
    _prior = None


def load() -> "Prior":
    """Call this before importing anything that needs torch."""
    global _prior
    if _prior is None:
        try:
            from ..priors.devices import Prior
            from ..priors.weights import shipped
        except (ImportError, OSError) as error:
            raise NrdfError(f"torch could not be loaded: {error}") from error
        _prior = Prior(shipped())
    return _prior
