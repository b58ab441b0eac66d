"""Reads a command's arguments in any order."""

import argparse
import re
import sys
from collections.abc import Sequence
from typing import Any, NoReturn


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # also -1e-3, and the range -1:1

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}. See `{self.prog} --help`.\n")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        if args and "--" not in args and any(action.dest == "name" for action in self._actions):
            args = self._names_first(args)
        options, rest = super().parse_known_args(args, namespace)
        for action in self._actions:
            if action.nargs == "+":
                _note_repeats(action, getattr(options, action.dest))
        return options, rest

    def _names_first(self, words: Sequence[str]) -> list[str]:
        """A list option would swallow the model's name after it, as in `--set tau=2 NAME`."""
        names: list[int] = []
        after_lists: list[int] = []  # names that the list before them cannot hold
        doubtful: list[int] = []  # the last words of lists of names
        action, taken = None, 0
        for at, word in enumerate(words):
            if word.startswith("-") and not self._negative_number_matcher.match(word):
                action, taken = self._option_string_actions.get(word), 0
                if action is None and word.partition("=")[0] not in self._option_string_actions:
                    action = self._option_string_actions.get(word[:2])  # as in -oDIR
                    if action is None:
                        return list(words)
                    taken = 1
                continue
            if action is None or action.nargs == 0 or (action.nargs is None and taken):
                names.append(at)
            elif taken and (word.isidentifier() or word.endswith(".py")):
                if word.endswith(".py") or not _accepts(action, word):
                    after_lists.append(at)
                elif at + 1 == len(words) or words[at + 1].startswith("-"):
                    doubtful.append(at)
            taken += 1
        if not names or any(action.dest == "others" for action in self._actions):
            names = sorted(names + after_lists) or doubtful[-1:]
        return [words[at] for at in names] + [w for at, w in enumerate(words) if at not in names]


def _accepts(action: Any, word: str) -> bool:
    try:
        (action.type or str)(word)
    except argparse.ArgumentTypeError:
        return False
    return True


def _note_repeats(action: argparse.Action, items: Any) -> None:
    names = [item[0] for item in items or () if isinstance(item, tuple)]
    for name in dict.fromkeys(name for name in names if names.count(name) > 1):
        option = action.option_strings[-1]
        print(f"modelgen: warning: {option} names {name} twice; the last counts.", file=sys.stderr)
