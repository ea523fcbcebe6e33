"""What can be told from Verilog's text without parsing it, and how to hide from Yosys what it need not read.

Every change keeps the lines where they are, so that messages still name the right ones.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

_IDENTIFIER = r"(?:\\\S+|[A-Za-z_][\w$]*)"
NOT_A_STRING = r"//[^\n]*|/\*.*?\*/|(?P<escaped>\\\S+)"  # though it may hold quotes
STRING = r'"(?P<text>(?:\\.|[^"\\\n])*)"'
_COMMENT_OR_STRING = re.compile(f"{NOT_A_STRING}|{STRING}", re.DOTALL)
_DIRECTIVE = re.compile(
    r"`(?:define|timescale|default_nettype)\b(?:\\\r?\n|[^\n])*"
    r"|`(?:ifn?def|elsif|undef)\s+\w+|`(?:else|endif|include|resetall)\b"
)
_HEADER = re.compile(
    rf"(?<![\w$\\])(?:macro)?module\s+(?:automatic\s+)?({_IDENTIFIER})(\s*(?:\(\s*\)\s*)?;)?"
)
_MODULE = re.compile(rf"{_HEADER.pattern}.*?(?:\bendmodule\b(?:\s*:\s*{_IDENTIFIER})?|\Z)", re.DOTALL)
_INSTANCE = re.compile(rf"(?<![\w$.])({_IDENTIFIER})(?=\s*#|\s+{_IDENTIFIER}\s*(?:\[[^\]]*\]\s*)?\()")
_TASK = re.compile(
    r"(?<![\w$])\$(?:f?(?:display|write|strobe|monitor)[bho]?|finish|stop|fatal|error|warning|info|dump\w+)\b"
)
_ASSERTION = re.compile(r"(?P<timed>(?:\b\w+\s*:\s*)?\b(?:assert|assume|cover)\s+property\b)|\bassert\b")
_EMPTY_ELSE = re.compile(r"\s*else\s*(?:;|begin[\s;]*end\b)")
_DECLARATION = re.compile(
    r"\b(property|sequence)\s+\w+\s*[(;].*?\bend\1\b(?:\s*:\s*\w+)?|\btime(?:unit|precision)\b[^;]*;",
    re.DOTALL,
)

_PRIMITIVE = re.compile(
    r"(?<![\w$\\.`])(?:r?[npc]mos|r?tran(?:if[01])?|trireg|tri[01]|pullup|pulldown|primitive)(?![\w$])"
)

_Cut = tuple[int, int, str]  # from where to where, and what is left there


class Module(NamedTuple):
    instantiates: set[str]
    mentions: set[str]  # every name in it, so a superset that macros cannot hide from
    has_ports: bool


class Outline(NamedTuple):
    """Of one file. Macros go by `NAME, and packages by NAME::."""

    modules: dict[str, Module]
    outside: Module  # what lies between the modules, such as a fragment that one includes
    defines: set[str]
    uses: set[str]
    is_fragment: bool  # it has code, but no module or package


def outline(text: str) -> Outline:
    code, modules = _without(_COMMENT_OR_STRING, text), dict[str, Module]()
    plain = _without(_DIRECTIVE, code)
    for found in _MODULE.finditer(plain):
        for name, no_ports in _HEADER.findall(found[0]):  # `ifdef may choose among several headers
            earlier = modules.get(name := name.removeprefix("\\"), _contents(""))
            own = _contents(code[found.start() : found.end()])
            modules[name] = Module(
                own.instantiates | earlier.instantiates, own.mentions | earlier.mentions, not no_ports
            )
    packages = {f"{name}::" for name in re.findall(r"\bpackage\s+(?:automatic\s+)?(\w+)", plain)}
    return Outline(
        modules,
        _contents(_MODULE.sub(";", plain) + ";".join(_DIRECTIVE.findall(code))),
        packages | {f"`{name}" for name in re.findall(r"`define\s+(\w+)", code)},
        set(re.findall(r"`\w+|\b\w+::", code)),
        bool(plain.strip()) and not (modules or packages),
    )


def with_only(modules: Collection[str], text: str) -> str:
    """Of each other module only the directives stay, since they reach beyond it."""
    code = _without(_COMMENT_OR_STRING, text)
    plain, kept = _without(_DIRECTIVE, code), list(text)
    for found in _MODULE.finditer(plain):
        if not any(name.removeprefix("\\") in modules for name, _ in _HEADER.findall(found[0])):
            kept[found.start() : found.end()] = _blank(found[0])
            for directive in _DIRECTIVE.finditer(code, *found.span()):
                if directive[0] != "`include":
                    kept[directive.start() : directive.end()] = text[directive.start() : directive.end()]
    return "".join(kept)


def primitives_by_line(text: str) -> dict[int, str]:
    """Switch-level primitives and nets, and the starts of user-defined primitives."""
    lines = enumerate(_without(_COMMENT_OR_STRING, text).split("\n"), 1)
    return {number: found[0] for number, line in lines if (found := _PRIMITIVE.search(line))}


def without_checks(text: str) -> str:
    """Messages, assertions' actions and the like make no hardware."""
    for find in (_tasks, _assertions, _declarations):
        kept = list(text)
        for start, stop, left in find(_without(_DIRECTIVE, _without(_COMMENT_OR_STRING, text))):
            kept[start:stop] = left + _blank(text[start + len(left) : stop])
        text = "".join(kept)
    return text


def _tasks(plain: str) -> Iterator[_Cut]:
    return ((found.start(), _after_brackets(plain, found.end()), "") for found in _TASK.finditer(plain))


def _assertions(plain: str) -> Iterator[_Cut]:
    """Yosys reads an immediate one, but not its `else`."""
    for found in _ASSERTION.finditer(plain):
        stop = _after_brackets(plain, found.end())
        if found["timed"]:
            yield found.start(), stop, ""
        if action := _EMPTY_ELSE.match(plain, stop):
            yield plain.index("else", stop), action.end(), ";"


def _declarations(plain: str) -> Iterator[_Cut]:
    return ((*found.span(), "") for found in _DECLARATION.finditer(plain))


def _after_brackets(plain: str, start: int) -> int:
    depth = 0
    for found in re.compile(r"\S").finditer(plain, start):
        if not depth and found[0] != "(":
            break
        if not (depth := depth + (found[0] == "(") - (found[0] == ")")):
            return found.end()
    return start


def _contents(code: str) -> Module:
    code = _HEADER.sub("; ", re.sub(rf"\bend\w*\s*:\s*{_IDENTIFIER}", ";", code))
    instantiates, mentions = (
        {name.removeprefix("\\") for name in re.findall(pattern, code)}
        for pattern in (_INSTANCE, _IDENTIFIER)
    )
    return Module(instantiates, mentions, False)


def _without(pattern: re.Pattern[str], text: str) -> str:
    return pattern.sub(lambda found: found[0] if found.lastgroup == "escaped" else _blank(found[0]), text)


def _blank(text: str) -> str:
    return re.sub(r"[^\n]", " ", text)
