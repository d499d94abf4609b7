"""The SPEC notation, `exponential(sill=0.59, range=300) + nugget(0.05)`: parsed, never run."""

from __future__ import annotations

import re
from dataclasses import fields
from typing import Any, NoReturn

from geopatch.covariance.kernels import TERMS, Kernel, Sum, Term
from geopatch.errors import InputError, LimitError
from geopatch.limits import MAX_SPEC_LENGTH, MAX_SPEC_TERMS

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TOKEN = re.compile(rf"{_NUMBER}|[^\W\d]\w*|\S")
_EXAMPLE = "exponential(sill=0.59, range=300) + nugget(0.05)"


def parse_kernel(spec: Any) -> Kernel:
    """The kernel that a SPEC describes. A `Kernel` is returned as it is.

    >>> parse_kernel("Matern(nu=1.5, range=2e2) + nugget")
    matern(nu=1.5, range=200) + nugget
    """
    if isinstance(spec, Kernel):
        return spec
    if not isinstance(spec, str):
        raise InputError(f"--kernel must be a SPEC such as '{_EXAMPLE}', not {spec!r}.")
    if len(spec) > MAX_SPEC_LENGTH:
        raise LimitError(
            f"--kernel has {len(spec):,} characters; the limit is {MAX_SPEC_LENGTH:,}."
        )
    reader = _Reader(spec)
    terms = [reader.term()]
    while reader.accept("+"):
        terms.append(reader.term())
    if reader.tokens:
        reader.refuse("'+' or the end")
    if len(terms) > MAX_SPEC_TERMS:
        raise LimitError(f"--kernel has {len(terms)} terms; the limit is {MAX_SPEC_TERMS}.")
    return terms[0] if len(terms) == 1 else Sum(tuple(terms))


class _Reader:
    def __init__(self, spec: str) -> None:
        self.tokens = _TOKEN.findall(spec.lower().replace("é", "e"))[::-1]

    def refuse(self, expected: str) -> NoReturn:
        found = repr(self.tokens[-1][:40]) if self.tokens else "the end"
        raise InputError(
            f"Cannot read --kernel: expected {expected}, found {found}. A SPEC reads '{_EXAMPLE}'."
        )

    def accept(self, token: str) -> bool:
        return self.tokens[-1:] == [token] and bool(self.tokens.pop())

    def one_of(self, names: list[str]) -> str:
        if not self.tokens or self.tokens[-1] not in names:
            self.refuse(f"one of {', '.join(names)}")
        return self.tokens.pop()

    def term(self) -> Term:
        family = TERMS[self.one_of(list(TERMS))]
        unused = [declared.name for declared in fields(family)]
        given: dict[str, Any] = {}
        if self.accept("("):
            while not self.accept(")"):
                if not unused:
                    self.refuse("')'")
                name = unused[0]
                if self.tokens[-2:-1] == ["="]:
                    name = self.one_of(unused)
                    self.accept("=")
                unused.remove(name)
                given[name] = self.value()
                if not self.accept(",") and self.tokens[-1:] != [")"]:
                    self.refuse("',' or ')'")
        return family(**given)

    def value(self) -> float | tuple[float, ...]:
        for opening, closing in ("[]", "()"):
            if self.accept(opening):
                numbers = [self.number()]
                while self.accept(",") and self.tokens[-1:] != [closing]:
                    numbers.append(self.number())
                self.one_of([closing])
                return tuple(numbers)
        return self.number()

    def number(self) -> float:
        sign = -1.0 if self.accept("-") else 1.0
        if not self.tokens or not re.fullmatch(_NUMBER, self.tokens[-1]):
            self.refuse("a number")
        return sign * float(self.tokens.pop())
