"""The settings of branch prediction."""

from typing import Self

from pydantic import field_validator, model_validator

from emulator.core.branch import DIRECTION_PREDICTORS
from emulator.core.sizes import MOST_ENTRIES, is_power_of_two
from monitor.base.errors import suggestion
from monitor.base.settings import Section, setting


class BranchSettings(Section):
    """Branch prediction: a direction predictor, a BTB, a table of indirect targets and a return stack."""

    predictor: str = setting("gshare", "", f"direction predictor: {', '.join(DIRECTION_PREDICTORS)}")
    history_bits: int = setting(
        14, "bits", "size of any direction predictor; gshare has this history and 2^bits counters", 1, 24
    )
    taken_threshold: int = setting(
        2, "count", "gshare predicts taken from this counter value; counters start 1 below", 1, 3
    )
    train_unconditional: bool = setting(
        False, "", "unconditional branches also train the direction predictor"
    )
    btb_sets: int = setting(1024, "sets", "branch target buffer; a power of two", 1, 1 << 16)
    btb_ways: int = setting(8, "ways", "branch target buffer", 1, 64)
    indirect_bits: int = setting(12, "bits", "the table of indirect targets has 2^bits entries", 1, 20)
    return_stack: int = setting(64, "entries", "return address stack", 1, MOST_ENTRIES)

    @field_validator("predictor")
    @classmethod
    def _check_predictor(cls, name: str) -> str:
        if name not in DIRECTION_PREDICTORS:
            raise ValueError(f"there is no such predictor; {suggestion(name, DIRECTION_PREDICTORS)}")
        return name

    @model_validator(mode="after")
    def _check_sets(self) -> Self:
        if not is_power_of_two(self.btb_sets):
            raise ValueError(f"btb_sets must be a power of two, not {self.btb_sets}")
        return self
