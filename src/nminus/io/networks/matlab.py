"""Works out a MATPOWER file, which is a MATLAB function, without running anything.

Case files convert units after their tables, edit rows and hold expressions. So each statement is either evaluated
here, as MATLAB would, or the file is refused at that line. None is skipped.
"""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from nminus.errors import InputError
from nminus.io.networks import matlab_values as values
from nminus.io.networks.matlab_values import ALL, CONSTANTS, FUNCTIONS, NotUnderstoodError, Value, matrix
from nminus.io.text import read_text

_TEXT = r"""'(?<![\w\])}.']')(?:[^'\n]|'')*'|"[^"\n]*\""""
_BLOCK_COMMENT = re.compile(r"^[ \t]*%\{[ \t]*\n.*?^[ \t]*%\}[ \t]*$", re.MULTILINE | re.DOTALL)
_COMMENT = re.compile(rf"{_TEXT}|%[^\n]*|#[^\n]*|\.\.\.[^\n]*\n")
_CONTINUED = "\f"  # stands for a line end after '...', so that lines can still be counted
_TOKEN = re.compile(
    rf"([^\S\n]*)({_TEXT}|(?:\d+(?:\.(?![*/^'])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?|[A-Za-z]\w*|\.[*/^']|[=~<>]=|&&|\|\||[\s\S]|$)",
    re.ASCII,
)
_CELLS = re.compile(rf"(?:{_TEXT}|[^{{}}'\"]+)*+\}}")
_HARMLESS = re.compile(
    r"\s*(define_constants|clc|\[[\w\s,~]*\]\s*=\s*idx_(bus|brch|gen|cost|ct)"
    r"|(\w+)\s*=\s*toggle_(dcline|iflims)\(\s*\3\s*,\s*'on'\s*\))\s*?(\(\))?(?=[^\S\n]*([;,\n]|$))"
)
_PRECEDENCE = ("| ||", "& &&", "== ~= < <= > >=", ":", "+ -", "* / .* ./")
_ENDS = (";", ",", "\n", "")


class Script:
    """`variables` holds what the file leaves behind, and `lines` the line of each row of its tables."""

    def __init__(self, path: Path) -> None:
        text = _BLOCK_COMMENT.sub(lambda block: "\n" * block[0].count("\n"), read_text(path) + "\n")
        self._text = _COMMENT.sub(lambda found: {"%": "", "#": "", ".": _CONTINUED}.get(found[0][0], found[0]), text)
        self._at, self._path = 0, path
        self._sizes: list[int] = []  # what `end` means, in each index that is being read
        self._literal: tuple[Value, list[int]] = None, []
        self._target = ""
        self.outputs: list[str] = []
        self.variables: dict[str, Value] = {}
        self.lines: dict[str, list[int]] = {}
        try:
            with np.errstate(all="ignore"):
                self._statements(until=("", "end", "endfunction", "return"))
        except InputError:
            raise
        except (NotUnderstoodError, ValueError, IndexError, TypeError, OverflowError, RecursionError) as error:
            reason = error if isinstance(error, NotUnderstoodError) else "its sizes or indexes do not fit"
            raise InputError(
                f"{path}, line {self._line(self._at)}: cannot be worked out, since {reason}. Mend that line, "
                "or load the case in MATPOWER and write it out as plain tables with savecase."
            ) from None

    def _line(self, at: int) -> int:
        return 1 + self._text.count("\n", 0, at) + self._text.count(_CONTINUED, 0, at)

    def _look(self) -> re.Match[str]:
        found = _TOKEN.match(self._text, self._at)
        assert found
        return found

    def _peek(self) -> str:
        return self._look()[2]

    def _take(self, expected: str | None = None) -> str:
        found = self._look()
        if expected not in (None, found[2]):
            raise NotUnderstoodError(f"'{expected}' should come before {_shown(found[2])}")
        self._at = found.end()
        return found[2]

    def _statements(self, until: tuple[str, ...]) -> None:
        while (word := self._peek()) not in until:
            if word in _ENDS[:-1]:
                self._take()
            elif harmless := _HARMLESS.match(self._text, self._at):
                self._at = harmless.end()
            elif word == "function" and not self.outputs:
                line = self._text[self._look().end() :][:1000].partition("\n")[0]
                self.outputs = re.findall(r"\w+", line.rpartition("=")[0]) or ["mpc"]
                self._at = self._look().end() + len(line)
            elif word == "if":
                self._if()
            else:
                self._assignment()

    def _if(self) -> None:
        self._take()
        condition = matrix(self._expression())
        holds = bool(condition.size and condition.all())
        self._branch(holds)
        if self._peek() == "else":
            self._take()
            self._branch(not holds)
        self._take("end")

    def _branch(self, taken: bool) -> None:
        if taken:
            return self._statements(until=("", "else", "end"))
        blocks = brackets = 0
        while (word := self._peek()) and (blocks or brackets or word not in ("else", "elseif", "end")):
            brackets += (word in "([{") - (word in ")]}")
            blocks += (word in ("if", "for", "while", "switch", "try")) - (word == "end" and not brackets)
            self._take()
        return None

    def _assignment(self) -> None:
        names = [self._take()]
        while self._peek() == ".":
            self._take()
            names.append(self._take())
        if not names[0].isidentifier() or self._peek() not in ("=", "("):
            raise NotUnderstoodError(f"{_shown(names[0])} does not start an assignment")
        scope, self._target = self.variables, ".".join(names)
        for name in names[:-1]:
            if not isinstance(scope := scope.setdefault(name, {}), dict):
                raise NotUnderstoodError(f"'{name}' is not a struct")
        old = scope.get(names[-1], np.empty((0, 0)))
        indexes = self._arguments(old) if self._peek() == "(" else None
        if self._peek() != "=":
            raise NotUnderstoodError(f"it calls '{names[0]}'")
        self._take()
        new = self._expression()
        if self._peek() not in _ENDS:
            raise NotUnderstoodError(f"{_shown(self._peek())} is out of place")
        if indexes is not None:
            new = values.with_part(old, indexes, new)
        if new is self._literal[0]:
            self.lines[self._target] = self._literal[1]
        elif indexes is None or len(new) != len(old):
            self.lines.pop(self._target, None)
        scope[names[-1]] = _copied(new)

    def _expression(self, level: int = 0, in_row: bool = False) -> Value:
        if level == len(_PRECEDENCE):
            return self._signed(in_row)
        left = self._expression(level + 1, in_row)
        while (found := self._look())[2] in _PRECEDENCE[level].split():
            if in_row and found[1] and found[2] in "+-" and not self._text[found.end()].isspace():
                break  # [1 -2] has two elements
            self._take()
            right = self._expression(level + 1, in_row)
            left = values.span(left, right) if found[2] == ":" else values.operate(found[2], left, right)
        return left

    def _signed(self, in_row: bool, exponent: bool = False) -> Value:
        if self._peek() in ("-", "+", "~"):
            sign, value = self._take(), matrix(self._signed(in_row, exponent))
            return value == 0 if sign == "~" else value * float(f"{sign}1")
        value = self._operand(in_row)
        while not exponent and self._peek() in ("^", ".^", "'", ".'"):
            sign = self._take()
            value = matrix(value).T if "'" in sign else values.operate(sign, value, self._signed(in_row, exponent=True))
        return value

    def _operand(self, in_row: bool) -> Value:
        if self._peek() in _ENDS:
            raise NotUnderstoodError("a value is missing")
        word = self._take()
        if word == "(":
            value = self._expression()
            self._take(")")
            return value
        if word in "[{":
            return self._matrix() if word == "[" else self._cells()
        if len(word) > 1 and word[0] in "'\"":
            return _unquoted(word)
        if re.match(r"\.?[0-9]", word):
            return matrix(float(word.lower().replace("d", "e")))
        if word == "end" and self._sizes:
            return matrix(float(self._sizes[-1]))
        return self._named(word, in_row)

    def _named(self, name: str, in_row: bool) -> Value:
        if name in FUNCTIONS and name not in self.variables:
            return matrix(FUNCTIONS[name](*map(matrix, self._arguments(None))))
        if name not in self.variables and name not in CONSTANTS:
            raise NotUnderstoodError(f"'{name}' is not a number or a known name")
        value = self.variables[name] if name in self.variables else matrix(float(CONSTANTS[name]))
        while self._peek() == ".":
            self._take()
            if not isinstance(value, dict) or (field := self._take()) not in value:
                raise NotUnderstoodError(f"it uses a field that '{name}' does not have")
            value = value[field]
        if self._peek() == "(" and not (in_row and self._look()[1]):
            return values.part(value, self._arguments(value))
        return value

    def _arguments(self, indexed: Value) -> list[Value]:
        found: list[Value] = []
        self._take("(")
        while not found or self._peek() == ",":
            if found:
                self._take()
            outer = list(self._sizes)
            if indexed is not None:
                shape = matrix(indexed).shape
                self._sizes.append(max(shape) if 1 in shape[1:] and not found else shape[len(found)])
            found.append(ALL if self._peek() == ":" and self._take() else self._expression())
            self._sizes = outer
        self._take(")")
        return found

    def _cells(self) -> list[str]:
        if not (found := _CELLS.match(self._text, self._at)):
            raise NotUnderstoodError("its { is never closed")
        self._at = found.end()
        return [_unquoted(text) for text in re.findall(_TEXT, found[0])]

    def _matrix(self) -> Value:
        start, close = self._at, self._text.find("]", self._at)
        if close < 0:
            raise NotUnderstoodError("its [ is never closed, as if the file were cut short")
        rows, lines, line = [], [], self._line(start)
        for text in self._text[start:close].split("\n"):
            for row in text.split(";"):
                if cells := row.replace(",", " ").split():
                    rows.append(cells)
                    lines.append(line)
            line += 1 + text.count(_CONTINUED)
        try:  # nearly every table is plain numbers, or plain names
            known = {} if self.variables.keys() & CONSTANTS.keys() else CONSTANTS
            numbers = [[known[cell] if cell in known else float(cell) for cell in row] for row in rows]
            self._at = close + 1
        except ValueError:
            numbers, lines = self._worked_rows()
        self._literal = self._stacked(numbers, lines), lines
        return self._literal[0]

    def _worked_rows(self) -> tuple[list[list[float]], list[int]]:
        rows: list[list[float]] = []
        lines: list[int] = []
        blocks: list[Value] = []
        line, counted_to = self._line(self._at), self._at
        while True:
            if (word := self._peek()) in (";", "\n", "]"):
                line += self._text.count("\n", counted_to, self._at) + self._text.count(
                    _CONTINUED, counted_to, self._at
                )
                counted_to, filled = self._at, [block for block in blocks if block.size]
                values.require_small(sum(block.size for block in filled) + len(rows) * len(rows[0] if rows else ()))
                rows += np.hstack(filled).astype(float).tolist() if filled else []
                lines += [line] * (len(rows) - len(lines))
                blocks = []
            elif word != ",":
                blocks.append(matrix(self._expression(in_row=True)))
                continue
            if self._take() == "]":
                return rows, lines

    def _stacked(self, rows: list[list[float]], lines: list[int]) -> Value:
        """Only rows of costs may differ in length: each says how much of it counts."""
        widths = Counter(map(len, rows))
        if len(widths) > 1 and self._target.endswith("cost"):
            rows = [row + [np.nan] * (max(widths) - len(row)) for row in rows]
        elif len(widths) > 1:
            usual = widths.most_common(1)[0][0]
            line, row = next((line, row) for line, row in zip(lines, rows, strict=True) if len(row) != usual)
            raise InputError(
                f"{self._path}, line {line}: this row of {self._target} has {len(row)} values, and the others {usual}. "
                "Give each the same number, with points for decimals."
            )
        return np.array(rows, dtype=float).reshape(len(rows), max(widths, default=0))


def _copied(value: Value) -> Value:
    """Arrays are never changed in place, but structs are."""
    return {name: _copied(field) for name, field in value.items()} if isinstance(value, dict) else value


def _unquoted(text: str) -> str:
    return text[1:-1].replace("''", "'")


def _shown(word: str) -> str:
    return {"": "the end of the file", "\n": "the end of the line"}.get(word, f"'{word}'")
