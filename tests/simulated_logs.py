"""A seeded program's logs, as Spike and gem5 print them. Ticks, values and addresses differ on every line."""

import random
from itertools import islice
from typing import NamedTuple

KINDS = ("spike-commit", "spike-log", "gem5-exec", "gem5-o3pipeview")
_NAMES = {8: "s0", 9: "s1", **{10 + number: f"a{number}" for number in range(8)}}
_STAGES = ("decode", "rename", "dispatch", "issue", "complete")
_START, _HANDLER, _FUNCTION_BYTES = 0x80000000, 0x70000000, 0x400


class Code(NamedTuple):
    pc: int
    encoding: int
    text: str
    rd: int = 0
    access: str = ""


def _plain(draw, pc):
    rd, rs1, rs2 = draw.choices(list(_NAMES), k=3)
    d, s, t = (_NAMES[register] for register in (rd, rs1, rs2))
    offset, name = 8 * draw.randrange(4), draw.choice(["add", "sll", "xor", "and"])
    function, operands = {"add": 0, "sll": 1, "xor": 4, "and": 7}[name], rs2 << 20 | rs1 << 15
    return draw.choice(
        [
            Code(pc, operands | function << 12 | rd << 7 | 0x33, f"{name} {d}, {s}, {t}", rd),
            Code(pc, offset << 20 | rs1 << 15 | rd << 7 | 0x13, f"addi {d}, {s}, {offset}", rd),
            Code(pc, 0x4001 | rd << 7 | offset << 2, f"c_li {d}, {offset}", rd),
            Code(pc, offset << 20 | rs1 << 15 | rd << 7 | 0x3003, f"ld {d}, {offset}({s})", rd, "load"),
            Code(pc, operands | offset << 7 | 0x3023, f"sd {t}, {offset}({s})", 0, "store"),
        ]
    )


def _function(draw, start):
    """A loop, its branch and a return."""
    body, pc = [], start
    for _ in range(draw.randrange(3, 30)):
        body.append(_plain(draw, pc))
        pc += 4 if body[-1].encoding & 3 == 3 else 2
    back = start - pc & 0x1FFF
    branch = 1 << 31 | (back >> 5 & 63) << 25 | (back >> 1 & 15) << 8 | (back >> 11 & 1) << 7 | 0x51063
    return [*body, Code(pc, branch, f"bne a0, zero, {start - pc}")], Code(pc + 4, 0x8067, "jalr zero, 0(ra)")


def path(seed, functions, trap_share):
    """Endless: each instruction, its function's name and start, its result, and whether it traps."""
    draw = random.Random(seed)
    starts = [_START + _FUNCTION_BYTES * (1 + number) for number in range(functions)]
    program = [_function(draw, start) for start in starts]
    main, handler = ("main", _START), ("handler", _HANDLER)
    while True:
        number = draw.randrange(functions)
        (loop, back), where = program[number], (f"f{number}", starts[number])
        yield Code(_START, 0x00043283, "ld t0, 0(s0)", 5, "load"), main, starts[number], False
        yield Code(_START + 4, 0x000280E7, "jalr ra, 0(t0)", 1), main, _START + 8, False
        for code in loop * draw.randrange(1, 8):
            if code.access and draw.random() < trap_share:
                yield code, where, 0, True
                yield Code(_HANDLER, 0x4505, "c_li a0, 1", 10), handler, 1, False
                yield Code(_HANDLER + 2, 0x30200073, "mret"), handler, 0, False
            yield code, where, draw.getrandbits(64), False
        yield back, where, 0, False
        yield Code(_START + 8, 0xFF9FF06F, "jal zero, -8"), main, 0, False


def _commits(steps, draw):
    for code, _, value, traps in steps:
        if not traps:
            effects = f" x{code.rd:<2} 0x{value:016x}" if code.rd else ""
            if code.access:
                effects += f" mem 0x{draw.getrandbits(28) << 3:016x}"
                effects += f" 0x{value:016x}" if code.access == "store" else ""
            digits = 8 if code.encoding & 3 == 3 else 4
            yield f"core   0: 3 0x{code.pc:016x} (0x{code.encoding:0{digits}x}){effects}\n"
        else:
            yield ""


def _listing(steps, draw):
    for code, (name, start), _, traps in steps:
        symbol = f"core   0: >>>>  {name}\n" if code.pc == start else ""
        trap = f"core   0: exception trap_load_page_fault, epc 0x{code.pc:016x}\n" if traps else ""
        yield f"{symbol}core   0: 0x{code.pc:016x} (0x{code.encoding:08x}) {code.text}\n{trap}"


def _executed(steps, draw):
    tick = 0
    for code, (name, start), value, traps in steps:
        tick += 500 * draw.randrange(1, 9)
        results = f" D=0x{value:016x}" if (code.rd or code.access) and not traps else ""
        results += f" A={draw.getrandbits(28) << 3:#x}" if code.access else ""
        where, unit = f"{code.pc:#x} @{name}+{code.pc - start}", "MemRead" if code.access else "IntAlu"
        yield f"{tick:7}: system.cpu: T0 : {where}    : {code.text:26} : {unit} : {results}\n"


def _pipeview(steps, draw):
    """A taken branch may be followed by a wrong path, which is printed before it."""
    fetch, commit, sequence = 100, 0, 0

    def record(pc, text, stages, retire=0, store=0):
        nonlocal fetch, sequence
        fetch, sequence = fetch + draw.randrange(2), sequence + 1
        ticks = [500 * (fetch + 1 + stage) if stage < stages else 0 for stage in range(5)]
        lines = "".join(f"O3PipeView:{name}:{tick}\n" for name, tick in zip(_STAGES, ticks, strict=True))
        last = f"O3PipeView:retire:{500 * retire}:store:{500 * store}\n"
        return f"O3PipeView:fetch:{500 * fetch}:0x{pc:08x}:0:{sequence}:{text}\n{lines}{last}"

    for code, _, _, traps in steps:
        if traps:
            yield record(code.pc, "ecall", 5)
            continue
        commit = max(commit, fetch + 7 + draw.randrange(4))
        own = record(
            code.pc, code.text, 5, commit, commit + draw.randrange(9) if code.access == "store" else 0
        )
        wrong = draw.randrange(9) if code.text[0] in "bj" and draw.random() < 0.3 else 0
        squashed = [record(code.pc + 0x80 + 2 * k, "c_li a1, 1", draw.randrange(6)) for k in range(wrong)]
        yield "".join(reversed(squashed)) + own


def log(kind, instructions, seed=0, functions=6, trap_share=0.01):
    """A text for each instruction."""
    printer = dict(zip(KINDS, (_commits, _listing, _executed, _pipeview), strict=True))[kind]
    return list(printer(islice(path(seed, functions, trap_share), instructions), random.Random(seed)))


def odd_log(kind, seed, instructions=400):
    """With what real logs hold besides, and now and then with damage."""
    draw = random.Random(seed)
    share = draw.choice([0, 0.01, 0.05])
    texts = log(kind, instructions, seed, draw.choice([1, 3]), share)
    if kind == "spike-commit" and draw.random() < 0.4:
        texts = list(map(str.__add__, log("spike-log", instructions, seed, 1, share), texts))
    for _ in range(draw.choice([0, 1, 3, 8])):
        first = draw.randrange(len(texts))
        part = slice(first, first + draw.choice([1, 1, 2, 40, instructions]))
        texts[part] = _changed(draw, texts[part]) or [""]
    text = "".join(texts)
    for _ in range(draw.choice([0, 0, 0, 1, 2])):
        place, new = draw.randrange(len(text) + 1), draw.choice([*"0123456789afx :=()\n٣", "9" * 9, ""])
        text = text[:place] + new + text[place + draw.choice([0, 1, 1, 30]) :]
    text = text[: draw.choice([None, None, len(text) - draw.randrange(90)])]
    text = text.replace("\n", draw.choice(["\n", "\n", "\n", "\r\n", "\r", " \n"]))
    return text.encode(draw.choice(["utf-8"] * 6 + ["utf-16", "utf-8-sig"]))


_UNREACHED = "".join(f"O3PipeView:{stage}:0\n" for stage in _STAGES) + "O3PipeView:retire:0:store:0\n"
_EDITS = [
    ("core   0: 3", "3"), ("core   0: 3", "core   0: 3 0"), ("core   0", "(spike) core   0"),
    (" mem 0x", " c1_a 0x"), (" x1", " f1"), (") x1", ") x5 0x00000001 x1"), ("0x00000000", "0x"),
    (">>>>  f", ">>>>  .Lf"), (">>>>  f", ">>>>  g"), ("33)", "57)"), ("exception", "Executed 3 times"),
    (" A=", " B="), (" D=", " FetchSeq=7 E="), ("    : ld", ". 0 : ld"), ("    : sd", ". 1 : sd"),
    (": 0x80000", ": @"), ("@f", "@operator=0x"), ("xor", "vxor_vv"), ("c_li a0,", "c_li a0, ft0,"),
    ("c_li a1, 1", "ecall"), ("bne a0, zero, -", "bne a0, zero, "), ("jalr ra, 0(t0)", "jal ra, 4"),
    (_UNREACHED, ""), (":store:0", ""), (":0:", ":1:"), ("issue:", "issue:1"),
    ("retire:", "retire:0:store:0\n"),
    ("\n", "\nrésultat (0x10) : 3\n"), ("\n", "\n   5: system.mem: ready\n"), (": ", ":\x1b[1m "),
]  # fmt: skip


def _changed(draw, texts):
    other = [text.replace("core   0", "core   1").replace("T0", "T1") for text in texts]
    old, new = draw.choice([edit for edit in _EDITS if edit[0] in "".join(texts)] or _EDITS)
    edited = [text.replace(old, new) for text in texts]
    mixed = list(map(str.__add__, texts, other))
    return draw.choice([edited] * 8 + [[], texts * 2, mixed, other + texts, texts[1:] + texts[:1]])
