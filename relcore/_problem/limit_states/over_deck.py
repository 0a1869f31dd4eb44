"""The limit state of a problem whose event is a share of a deck. `relcore.spatial` builds it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn, Self

from relcore._base.errors import InputError
from relcore._base.types import Floats, Value
from relcore._problem.limit_states.renamed import Assembled

if TYPE_CHECKING:
    from relcore._problem.formulation import Formulation
    from relcore._problem.problem import Problem

NO_MARGIN = (
    "A share of a deck has no margin at one point, so only plain sampling can take it: use rc.monte_carlo, "
    "rc.estimate or rc.spatial.extent. For a system, give the system itself to rc.spatial.exceeding."
)


class OverDeck(Assembled, ABC):
    """It takes the arguments of `spot`, but refuses any call, so that nothing can mistake it for one spot."""

    spot: Callable[..., Value]

    def __call__(self, /, *arguments: Value, **values: Any) -> NoReturn:
        raise InputError(NO_MARGIN)

    @property
    @abstractmethod
    def event(self) -> str:
        """What counts as its failure, in words."""

    @abstractmethod
    def around(self, spot: Callable[..., Value]) -> Self:
        """The same share of the same deck, for another limit state."""

    @abstractmethod
    def formulation_of(self, problem: "Problem", times: Floats | None) -> "Formulation": ...
