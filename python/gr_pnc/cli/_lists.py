"""Options of a sweep that are given several words, or several times."""

import argparse
import sys
from typing import Any


class Joined(argparse.Action):
    """`--snr 20 25` and `--snr 20 --snr 25` are both `--snr 20,25`."""

    separator = ","

    def __init__(self, option_strings: list[str], dest: str, **options: Any) -> None:
        super().__init__(option_strings, dest, nargs="+", **options)

    def __call__(self, parser: Any, args: Any, words: Any, option: str | None = None) -> None:
        earlier = [getattr(args, self.dest)] if _given(args, self) else []
        setattr(args, self.dest, ",".join([*earlier, self.separator.join(words)]))


class JoinedNumbers(Joined):
    separator = " "  # which may also stand before a unit


class Single(argparse.Action):
    """The last value counts, as usual. Beside options that add up, that needs saying."""

    def __call__(self, parser: Any, args: Any, word: Any, option: str | None = None) -> None:
        if _given(args, self) and (earlier := getattr(args, self.dest)) != word:
            print(
                f"pnc: warning: {option} takes one value, so {word} replaces {earlier}",
                file=sys.stderr,
            )
        setattr(args, self.dest, word)


def _given(args: argparse.Namespace, action: argparse.Action) -> bool:
    """Whether the option came before. From now on it has."""
    seen = vars(args).setdefault("given_options", set())
    before = action.dest in seen
    seen.add(action.dest)
    return before
