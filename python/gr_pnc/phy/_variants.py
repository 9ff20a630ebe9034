"""Stages that have a subclass for some waveforms, or for some kinds of pilots."""

from typing import Any, ClassVar


class Stage:
    """`Stage(link)` gives the subclass that `serves` the link's waveform or pilots, if one does."""

    serves: ClassVar[type | None] = None

    def __new__(cls, link: Any = None, *others: Any) -> Any:
        parts = (type(link.wave), type(link.layout.pilots)) if link else ()
        base = next(kind for kind in cls.__mro__ if Stage in kind.__bases__)
        variants: list[type] = base.__subclasses__()
        fitting = (kind for kind in variants if vars(kind).get("serves") in parts)
        if not issubclass(cls, variant := next(fitting, base)):  # a user's subclass gets it too
            cls = variant if cls is base else type(cls.__name__, (cls, variant), {})
        return super().__new__(cls)
