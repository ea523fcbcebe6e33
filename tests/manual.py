"""The manual's shell examples: reading them from a page, and writing their outputs back.

A `console` block holds commands after "$ ", each followed by what it prints. To add one, write the commands
alone and run `make docs`. An output that ends in a line of "..." is cut after as many paragraphs as it has.
`$ cat FILE` shows a file, and makes it from the text below if no command has. An `sh` block has no outputs.
"""

import re
import shlex
from dataclasses import dataclass
from itertools import count

BLOCK = re.compile(r"^```(console|sh)\n(.*?)^```", re.S | re.M)
CUT = "...\n"
SET_UP = ("make", "source", "sudo", "pip")  # .ci/run and .ci/check-install do these
_FOLDER_DATE, _SHOWN_DATE = re.compile(r"\b\d{8}-\d{6}\b"), "20270105-093000"


@dataclass
class Example:
    line: str
    output: str | None  # None in an `sh` block

    @property
    def words(self):
        return shlex.split(self.line, comments=True)

    def show(self, printed):
        """Takes what the command printed, with the date masked, and cut as the page's output was."""
        printed = _FOLDER_DATE.sub(_SHOWN_DATE, printed)
        if f"\n{self.output}".endswith(f"\n{CUT}"):
            kept = _paragraphs(printed)[: len(_paragraphs(self.output.removesuffix(CUT)))]
            printed = "\n".join(f"{paragraph}\n" for paragraph in kept) + CUT
        self.output = printed


def _paragraphs(text):
    return [paragraph.strip("\n") for paragraph in text.split("\n\n") if paragraph.strip()]


def read_blocks(text):
    """A list of examples for each block."""
    return [_examples(language, code) for language, code in BLOCK.findall(text)]


def _examples(language, code):
    if language == "sh":
        examples = (Example(line, None) for line in code.splitlines())
        return [example for example in examples if example.words and example.words[0] not in SET_UP]
    before, *parts = re.split(r"^\$ (.*)\n", code, flags=re.M)
    assert not before, f"a console block must begin with a command: {before}"
    return [Example(line, output) for line, output in zip(parts[::2], parts[1::2], strict=True)]


def with_outputs(text, blocks):
    """The page, with these blocks' outputs in place of its own."""
    places = count()

    def written(block):
        examples = blocks[next(places)]
        if block[1] == "sh":
            return block[0]
        return "```console\n" + "".join(f"$ {each.line}\n{each.output}" for each in examples) + "```"

    return BLOCK.sub(written, text)
