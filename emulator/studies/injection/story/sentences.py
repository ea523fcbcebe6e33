"""A fault's story in a few sentences."""

from emulator.studies.injection.outcomes import CRASH, HANG, MASKED
from emulator.studies.injection.story.logged_run import Facts

_WAITS = {
    "issue": "never issues",
    "completion": "has issued, but is never marked done",
    "store write": "never leaves the STB",
}
_TRAPS = {
    "bad address": "{instruction} may not access {address}",
    "illegal instruction": "{instruction} is illegal",
    "no code": "it ran into {instruction}",
    "exception": "{instruction} reached commit with an exception in its ROB entry",
    "system call": "{message}",
    "machine check": "a machine check ended the program",
}
_FATES = {
    "spare": "No stage reads or writes these bits.",
    "unread": "It lay there without effect until the program ended.",
    "overwritten": "It was overwritten in cycle {cycle:,}, before it had any effect.",
    "covered": "A fill or a write that was under way covered it.",
    "dropped": "It was dropped with its entry in cycle {cycle:,}, before it had any effect.",
    "corrected": "In cycle {cycle:,} the code caught it, and the entry was corrected or fetched again.",
    "detected": "In cycle {cycle:,} the code detected it, but the line may be dirty and has no other copy.",
}


def sentences(story: Facts) -> list[str]:
    told = [*_flip(story["flip"]), _effect(story["effect"])]
    if story["effect"]["fate"] == "read":
        told.append(_commit(story["commit"]))
    return [*told, _end(story["outcome"], story["end"])]


def _named(instruction: Facts) -> str:
    if instruction["disassembly"] is None:
        text = f"{instruction['pc']}, which holds no code"
    else:
        text = f"`{instruction['disassembly']}` at {instruction['pc']}"
    text += f" in {_printable(instruction['function'])}" if instruction["function"] else ""
    place = (
        "on the wrong path"
        if instruction.get("path") == "wrong"
        else f"instruction {instruction['number']:,}"
    )
    return f"{text} ({place})"


def _printable(text: str) -> str:
    return text if text.isprintable() else ascii(text)


def _flip(flip: Facts) -> list[str]:
    changes = []
    for field in flip["fields"]:
        first, last = field["bits"][0], field["bits"][-1]
        bits = f"bit {first}" if first == last else f"bits {first} to {last}"
        values = "" if field["old"] is None else f", from {field['old']} to {field['new']}"
        changes.append(f"{bits} of {field['name']} ({'; '.join(dict.fromkeys(field['jobs']))}){values}")
    place = f"At the end of cycle {flip['cycle']:,}, in entry {flip['entry']} of {flip['structure']}"
    instruction, register = flip["instruction"], flip["register"]
    if not flip["is_occupied"]:
        whose = "The entry was not in use."
    elif "holds" in flip:
        where = f"the {flip['holds']} at {flip['address']}" if flip["address"] else "nothing of the program's"
        whose = f"The entry held {where}."
    elif register:
        writer = f"the result of {_named(instruction)}" if instruction else "unwritten since the start"
        whose = f"The entry stood for {register}, {writer}."
    else:
        whose = f"The entry belonged to {_named(instruction) if instruction else 'no instruction'}."
    return [f"{place}, the fault flipped {', and '.join(changes)}.", whose]


def _effect(effect: Facts) -> str:
    if effect["fate"] in _FATES:
        return _FATES[effect["fate"]].format_map(effect)
    whom = f", on {_named(effect['instruction'])}" if effect["instruction"] else ""
    return f"It first had an effect in cycle {effect['cycle']:,}, at {effect['stage']}{whom}."


def _commit(commit: Facts | None) -> str:
    if commit is None:
        return "No commit differed in its pc, address, store data or result."
    start = (
        f"The first commit that differed, in cycle {commit['cycle']:,}, was {_named(commit['instruction'])}"
    )
    if commit["what"] == "execution":
        return f"{start}: it had not executed."
    return f"{start}: its {commit['what']} was {commit['actual']}, not {commit['expected']}."


def _end(outcome: str, end: Facts) -> str:
    instruction = _named(end["instruction"]) if end.get("instruction") else None
    if outcome == CRASH:
        cause = _TRAPS[end["cause"]].format_map(end | {"instruction": instruction})
        return f"Crash in cycle {end['cycle']:,}: {cause}."
    if outcome == HANG and end["cause"] == "endless":
        where = f", at {instruction}" if instruction else ""
        return f"Hang: the program was still running after {end['instructions']:,} instructions{where}."
    if outcome == HANG:
        why = f"{instruction} {_WAITS[end['waits_for']]}" if instruction else "nothing enters the empty ROB"
        return f"Hang: the core is deadlocked from cycle {end['last_progress_cycle']:,} on, as {why}."
    if outcome == MASKED:
        extra = end["extra_cycles"]
        cycles = f"{abs(extra):,} cycle{'s' * (abs(extra) != 1)} {'later' if extra > 0 else 'earlier'}"
        return f"Masked: the program ended with the right output{f', {cycles}' if extra else ''}."
    return f"Silent corruption: {'; '.join(map(_output, end['outputs']))}."


def _output(output: Facts) -> str:
    actual, expected = (
        "missing" if output[key] is None else repr(output[key]) for key in ("actual", "expected")
    )
    place = f" from byte {output['offset']:,} on" if "offset" in output else ""
    return f"{_printable(output['name'])}{place} is {actual}, not {expected}"
