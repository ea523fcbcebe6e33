"""Four monitors as Verilog: against the model in Icarus, and against their declared state in Yosys."""

import sys
import tempfile

from measuring import print_header, print_row

import avfmon

PREDICTORS = ("baseline", "iq-3", "weighted", "graded")
TRACE, WARMUP = "sort:train", 400_000
LEAST_WINDOWS, MOST_STATE_ERROR = 20, 0.1


def main() -> None:
    print_header(
        *("Predictor", "Declared bits", "Flip-flops", "Area, µm²", "Read ports, µm²"),
        *("Windows", "Estimates above 0", "Mismatches"),
    )
    met = []
    for name in PREDICTORS:
        with tempfile.TemporaryDirectory() as folder:
            result = avfmon.rtl(name, folder, check=TRACE, warmup=WARMUP)
        own, estimates = result.summary, result.to_pandas("check")["model"]
        if own["area_um2"] is None:
            sys.exit(result.warnings[-1])
        print_row(
            f"`{name}`",
            *(f"{own[key]:,.0f}" for key in ("state_bits", "flip_flops", "area_um2", "read_ports_um2")),
            *(own["windows_checked"], f"{(estimates > 0).sum()} of {len(estimates)}", own["mismatches"]),
        )
        is_as_declared = abs(own["flip_flops"] / own["state_bits"] - 1) <= MOST_STATE_ERROR
        met.append(is_as_declared and own["windows_checked"] >= LEAST_WINDOWS and not own["mismatches"])
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
