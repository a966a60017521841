"""The sets and params of an AMPL data file, through Pyomo's reader but without the model that it was written for."""

import re
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

from pyomo_ufl.errors import InputError, some
from pyomo_ufl.io.tables.numerals import PLAIN, Stored, is_number

STATEMENT = re.compile(r"^\s*(?:param|set)[\s:][^;]{0,10000}?:=", re.MULTILINE)
TOKEN = re.compile(r"""#.*|/\*[\s\S]*?\*/|"(?:[^"\n]|"")*"|'(?:[^'\n]|'')*'|[^\s()\[\]{}:;,=*#"']+""")
# Pyomo would turn the ids 007 and 1.10 into 7 and 1.1, and reads only ASCII on every system.
FRAGILE = re.compile(r"0\d[\w.]*|\d+\.\d+0|.*[^\x00-\x7f].*")
ONLY_DEFAULT = re.compile(r"\bparam\s+(\w+)\s+default\s+([^\s:;]+)\s*(?::=\s*)?;")  # which Pyomo cannot read
DISGUISED = re.compile(r"hex__([0-9a-f]+)")


class Param(NamedTuple):
    indices: int
    values: dict[tuple[str, ...], str]
    default: str


def load(text: str, name: str) -> tuple[dict[str, tuple[str, ...]], dict[str, Param]]:
    import pyomo.environ as pyo

    text = TOKEN.sub(lambda found: _disguised(found[0]), re.sub(r"[^\S\n]", " ", text))
    only_defaults = {_text(found[1]): Param(0, {}, _number(_text(found[2]))) for found in ONLY_DEFAULT.finditer(text)}
    text = ONLY_DEFAULT.sub(lambda found: "\n" * found[0].count("\n"), text)
    try:
        commands = _commands(text)
        if strangers := sorted({command[0] for command in commands} - {"set", "param"}):
            raise ValueError(f"only set and param statements are read, not {some(strangers)}")
        params = [command[1:] for command in commands if command[0] == "param"]
        indices = {param: count for command in params for param, count in _indices(command).items()}
        # Pyomo asks the model how many indices each param has, and nothing else.
        model = SimpleNamespace(
            **{param: pyo.Param(pyo.Set(dimen=count)) if count else pyo.Param() for param, count in indices.items()},
            **{command[1]: pyo.Set(dimen=indices[command[3]]) for command in params if _declares_set(command)},
        )
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "data.dat")).write_text(text)
            data = pyo.DataPortal(model=model, filename=str(path)).data()
    except Exception as error:  # Pyomo's reader raises whatever it meets
        reason = re.sub(r", column \d+", "", " ".join(_revealed(str(error)).split()))[:300].rstrip(".")
        raise InputError(f"{name} is not valid AMPL data: {reason}.") from None
    defaults = {command[0]: _number(_text(command[2])) for command in params if command[1] == "default"}
    sets = {key: tuple(map(_text, members.get(None, ()))) for key, members in data.items() if key not in indices}
    return sets, only_defaults | {
        _text(param): Param(
            count, {_key(k): _number(_text(v)) for k, v in data.get(param, {}).items()}, defaults.get(param, "")
        )
        for param, count in indices.items()
    }


def _disguised(token: str) -> str:
    """A token as a word that passes through Pyomo unchanged. Of a comment, only the line ends stay."""
    if token.startswith(("#", "/*")):
        return " " + "\n" * token.count("\n")
    if not FRAGILE.fullmatch(token):
        return token
    unquoted = token[1:-1].replace(2 * token[0], token[0]) if token[0] in "\"'" else token
    return f"hex__{unquoted.encode().hex()}"


def _revealed(text: str) -> str:
    return DISGUISED.sub(lambda found: bytes.fromhex(found[1][: len(found[1]) // 2 * 2]).decode(errors="replace"), text)


def _commands(text: str) -> list[list[Any]]:
    from pyomo.dataportal import parse_datacmds

    if lexer := parse_datacmds.dat_lexer:  # Pyomo keeps one, and it counts on from the last file
        lexer.lineno = 1
        lexer.begin("INITIAL")
    return [command for scope in parse_datacmds.parse_data_commands(data=text).values() for command in scope]


def _text(token: Any) -> str:
    return Stored(repr(token)) if type(token) in (int, float) else _revealed(str(token)).strip()


def _number(text: str) -> str:
    return Stored(text) if PLAIN.fullmatch(text) else text


def _key(index: Any) -> tuple[str, ...]:
    return tuple(str(_text(part)) for part in (index if isinstance(index, tuple) else (index,)))


def _declares_set(command: list[Any]) -> bool:
    """As in ``param: SITES: f := ...``."""
    return command[0] == command[2] == ":"


def _indices(command: list[Any]) -> dict[str, int]:
    """How many indices the params of this statement have."""
    split = command.index(":=") if ":=" in command else len(command)
    head, body = command[:split], [token for token in command[split + 1 :] if token != ","]
    names = head[:1] if head[0] != ":" else head[3:] if _declares_set(command) else head[1:]
    if template := next((token for token in body if str(token).startswith("[")), None):
        count = template.count(",") + 1
    elif head[0] != ":" and ":" in [*head, *body]:
        count = 2
    else:
        count = 0 if len(body) <= 1 else _indices_of_list(body, names)
    return dict.fromkeys(names, count)


def _indices_of_list(body: list[Any], names: list[str]) -> int:
    """The fewest with which each row has keys of its own, and then numbers."""
    repeats = []
    for count in (1, 2, 3):
        width = count + len(names)
        rows = [body[start : start + width] for start in range(0, len(body), width)]
        if not len(body) % width and all(_is_value(row[-1]) for row in rows):
            first = {tuple(row[:count]): row for row in reversed(rows)}
            if not (repeated := [row[:count] for row in rows if first[tuple(row[:count])] != row]):
                return count
            repeats.append((len(repeated) / len(rows), repeated[0]))
    if repeats:
        raise ValueError(f"param {names[0]} lists {min(repeats, key=lambda found: found[0])[1]} twice, differently")
    return 1


def _is_value(token: Any) -> bool:
    return token == '"."' or is_number(_text(token))
