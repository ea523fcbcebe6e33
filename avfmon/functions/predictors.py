"""avfmon.predictors"""

from avfmon.arguments import PathName, Settings
from avfmon.calls import progress, public
from avfmon.changes import changed_settings, check_for_a_list, check_for_replays, chosen_machine
from avfmon.functions.replays import PredictorName
from avfmon.results.result import Result, result
from avfmon.results.tables import table
from emulator.replay.predictors.sources import choose, installed
from monitor.hardware.catalogue import BUNDLED, DEFAULT_PREDICTORS


@public
def predictors(
    name: PredictorName | None = None, *, machine: PathName = "default", settings: Settings = None
) -> Result:
    """List the predictors, in the table `predictors`; or check one, and list its `registers` on a machine.

    The result's `text` is a bundled predictor's definition.
    """
    if name is None:
        check_for_a_list(changed_settings(settings))
        listed = BUNDLED | {key: f"Installed: {point.value}" for key, point in installed().items()}
        records = (
            {"predictor": key, "default": key in DEFAULT_PREDICTORS, "description": description}
            for key, description in listed.items()
        )
        summary = {"predictors": listed, "default": DEFAULT_PREDICTORS}
        return result("predictors", "", summary, [table("predictors", "Predictors", records)])
    from emulator.replay.predictors.building import build

    loaded, sources = chosen_machine(machine, settings), choose([name])
    check_for_replays(settings)
    subject = ", ".join(source.name for source in sources)
    with progress(subject):
        built = {source.name: build(source, loaded, None) for source in sources}
    registers = (
        {"predictor": key, "structure": structure, "register": register, "bits": bits}
        for key, own in built.items()
        for structure, declared in own.registers.items()
        for register, bits in (*declared.items(), ("in all", own.state_bits()[structure]))
    )
    return result(
        "predictors",
        subject,
        {key: {"registers": own.registers, "state_bits": own.state_bits()} for key, own in built.items()},
        [table("registers", "Registers", registers)],
        text=(sources[0].text or "") if str(name).lower() in BUNDLED else "",
    )
