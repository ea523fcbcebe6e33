import tomllib
from pathlib import Path

import pytest

import avfmon
from emulator.machine import PRESETS, load_machine
from emulator.machine.toml import as_toml

TEXT = '# für Büro\nbase = "power4"\n\n[core]\nrob = 96\nldb_release = "complete"\n\n[chip]\nvdd_v = 0.9\n'


def from_file(content):
    Path("mine.toml").write_bytes(content)
    return load_machine("mine.toml")


@pytest.mark.parametrize("preset", PRESETS)
def test_a_printed_machine_loads_again_and_explains_every_setting(preset):
    text = as_toml(load_machine(preset))
    assert from_file(text.encode()) == load_machine(preset)
    assert tomllib.loads(text) == load_machine(preset).model_dump()
    assert all(
        "  # " in line for line in text.splitlines() if " = " in line and "{" not in line and line[0] != "#"
    )


def test_the_presets_follow_the_papers_tables():
    default, power4 = load_machine(), load_machine("power4")
    assert default.entries() == {"iq": 64, "rob": 192, "ldb": 32, "stb": 32, "rf": 256, "fp_rf": 256}
    assert (default.monitor.sample_cycles, default.monitor.window_cycles) == (512, 2**20)
    assert (power4.core.rob, power4.core.commit_width, power4.core.int_registers, power4.units.int_units) == (
        150,
        5,
        120,
        2,
    )


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
        ),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.upper().strip().encode(),
    ],
)
def test_a_file_as_any_editor_saves_it(content):
    assert from_file(content) == load_machine(
        "power4", {"core.rob": 96, "core.ldb_release": "complete", "chip.vdd_v": "0.9"}
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[core]\nrobb = 3", "there is no setting core.robb; did you mean core.rob?"),
        ("rob = 3", "did you mean core.rob?"),
        ("[core]\nrob = 0", "core.rob = 0: must be greater than or equal to 1"),
        ("[core]\nrob = 1.5", "core.rob = 1.5: must be a valid integer"),
        ("[core]\nrob = true", "not a true/false setting"),
        ("[core]\nrob = 1\nROB = 2", "core.rob is set twice"),
        ("[chip]\nvdd_v = nan", "chip.vdd_v = nan: must be a finite number"),
        ("[chip]\nvdd_v = 0,9", "line 2"),
        ("[memory]\nl1d_kb = 48", "give 384 sets"),
        ("[monitor]\nwindow_cycles = 100", "must be at least sample_cycles"),
        (
            "[fields.iq]\nopcode = { stop = 'commit' }",
            "iq.opcode must start before it stops, and stop by issue",
        ),
        ("[fields.iq]\nextra = { bits = 3 }", "fields.iq.extra.start is missing"),
        ("base = 'power5'", "did you mean power4?"),
    ],
)
def test_a_bad_file_gets_its_name_the_place_and_the_cause(text, message):
    with pytest.raises(avfmon.InputError) as error:
        from_file(text.encode())
    assert str(error.value).startswith("mine.toml: ")
    assert message in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"core.int_registers": 32}, "renaming needs at least 35"),
        ({"chip.width_mm": 50}, "must be smaller than"),
    ],
)
def test_settings_that_cannot_work_together_leave_no_run(settings, message):
    with pytest.raises(avfmon.InputError, match=message):
        avfmon.replay("synthetic", settings=settings)
    assert not Path("runs").exists()
