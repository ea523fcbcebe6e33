"""ChampSim's numbers as avfmon's settings. The rest stays as in the preset champsim-stock."""

import math

from emulator.core.memory.settings import CACHES
from emulator.machine.champsim.configuration import CORE_KEYS, Configuration
from emulator.machine.champsim.levels import GEOMETRY_KEYS, LATENCY_KEYS, Level, read_level
from monitor.base.errors import InputError

_MOST_DECODED = 5  # per cycle; no key of ChampSim's raises it
_LEAST_REGISTER_FILE = 256  # so that the pool runs out first
_MOST_L1D_MSHRS = 256
_ABOVE = {"l2": ("l1i", "l1d"), "llc": ("l2",), "stlb": ("itlb", "dtlb")}
_WALK_CACHES = {5: (1, 2), 4: (1, 4), 3: (2, 4), 2: (4, 8)}  # default sets and ways


class Translation:
    """`settings` maps each of our keys to its value and to the keys of the file that gave it."""

    def __init__(self, config: Configuration) -> None:
        self._config, self.settings, self.notes = config, dict[str, tuple[object, str]](), list[str]()
        self._mhz = config.core.amount("frequency", CORE_KEYS["frequency"])
        self._block_bytes = config.top.power_of_two("block_size", 64)
        self._page_bytes = config.top.power_of_two("page_size", 4096)
        if self._page_bytes < max(self._block_bytes, 1024):
            place = config.top.place_of("page_size", "block_size")
            raise InputError(f"{place}: a page must hold a block, and at least 1 kB")
        self._levels: dict[str, Level] = {}
        for name, entry in config.levels.items():
            upper_mhz = max(
                (self._levels[up].frequency_mhz for up in _ABOVE.get(name, ())), default=self._mhz
            )
            block_bytes = self._block_bytes if name in CACHES else self._page_bytes
            self._levels[name] = read_level(name, entry, block_bytes, config.cores, upper_mhz, self._mhz)
            self.notes += self._levels[name].notes
        self._core()
        self._dib()
        self._caches()
        self._lookups()
        self._tlbs()
        self._walks()
        self._dram()

    def _set(self, key: str, value: object, place: str) -> None:
        self.settings[key] = value, place

    def _core(self) -> None:
        core = self._config.core

        def given(key: str) -> int:
            return core.count(key, CORE_KEYS[key], 0 if key.endswith(("latency", "penalty")) else 1)

        def put(ours: str, value: int, *keys: str) -> None:
            for key in ours.split():
                self._set(key, value, core.place_of(*keys))

        for key, ours in {
            "retire_width": "core.commit_width",
            "execute_width": "core.execute_width units.int_units units.fp_units units.branch_units "
            "units.memory_ports units.load_ports",
            "scheduler_size": "core.iq",
            "rob_size": "core.rob",
            "lq_size": "core.ldb",
            "sq_size": "core.stb",
            "register_file_size": "core.register_pool",
            "ifetch_buffer_size": "core.fetch_queue",
            "lq_width": "memory.l1d_requests",
        }.items():
            put(ours, given(key), key)
        for ours, start, keys in (
            ("core.decode_queue", 0, ("decode_buffer_size", "dispatch_buffer_size")),
            ("core.fetch_cycles", 3, ("decode_latency",)),
            ("core.decode_cycles", 1, ("dispatch_latency", "schedule_latency")),
            ("units.address_cycles", 3, ("execute_latency",)),
        ):
            put(ours, start + sum(map(given, keys)), *keys)
        operations = ("int", "int_multiply", "int_divide", "fp", "fp_divide")
        for ours, least, key in (
            ("core.int_registers core.fp_registers", _LEAST_REGISTER_FILE, "register_file_size"),
            ("core.redirect_cycles", 1, "mispredict_penalty"),
            (" ".join(f"units.{name}_cycles" for name in operations), 1, "execute_latency"),
        ):
            put(ours, max(least, given(key)), key)
        # A store that executes never waits for one that is written.
        put("units.store_ports", min(2 * given("sq_width"), 64), "sq_width")
        widths = "fetch_width", "dispatch_width"
        put("core.width", width := min(map(given, widths)), *widths)
        put("core.decode_width", min(given("decode_width"), width, _MOST_DECODED), "decode_width")
        if max(map(given, widths)) != width:
            self.notes.append(f"{core.place_of(*widths)}: avfmon has one width for both, and takes {width}")

    def _dib(self) -> None:
        dib = self._config.dib
        ways = dib.count("ways", 8)
        self._set("memory.dib_windows", dib.power_of_two("sets", 32) * ways, dib.place_of("sets", "ways"))
        self._set("memory.dib_ways", ways, dib.place_of("ways"))
        self._set("memory.dib_window_bytes", dib.power_of_two("window_size", 16), dib.place_of("window_size"))

    def _caches(self) -> None:
        self._set("memory.line_bytes", self._block_bytes, self._config.top.place_of("block_size"))
        self._set("memory.llc_kb", 0, "LLC")
        for name in filter(self._levels.__contains__, CACHES):
            level, entry = self._levels[name], self._config.levels[name]
            geometry, size_bytes = entry.place_of(*GEOMETRY_KEYS), level.sets * level.ways * self._block_bytes
            if size_bytes % 1024:
                raise InputError(f"{geometry}: it has {size_bytes} bytes, and avfmon's caches have whole kB")
            self._set(f"memory.{name}_kb", size_bytes // 1024, geometry)
            self._set(f"memory.{name}_ways", level.ways, entry.place_of("ways"))
            mshrs = min(level.mshrs, _MOST_L1D_MSHRS if name == "l1d" else 1 << 16)
            if mshrs < level.mshrs and "mshr_size" in entry.items:
                self.notes.append(f"{entry.items['mshr_size']}: avfmon takes {mshrs}, its most")
            self._set(f"memory.{name}_fills", mshrs, entry.place_of("mshr_size"))
            # A miss pays a cycle for the step down, the lower level's hit, and its own fill.
            miss_cycles = 1 + self._levels[_ABOVE[name][-1]].fill_cycles if name in _ABOVE else 0
            self._set(f"memory.{name}_cycles", miss_cycles + level.hit_cycles, entry.place_of(*LATENCY_KEYS))
            self._set("memory.latency_cycles", max(level.fill_cycles, 1), entry.place_of(*LATENCY_KEYS))

    def _lookups(self) -> None:
        for name in ("l1i", "l1d"):
            level, place = self._levels[name], self._config.levels[name].place_of("max_tag_check")
            lookups = level.lookups * level.hit_cycles / (level.hit_cycles + 1)
            self._set(f"memory.{name}_lookups", round(lookups, 2), place)
        entry = self._config.levels["l1d"]
        if all(self._levels[name].hit_cycles == 1 for name in ("l1i", "l1d")):  # a TLB hit takes longer
            self._set("memory.lookup_replay_cycles", 2, entry.place_of(*LATENCY_KEYS))
        shared_with_walker = max(self._levels["l1d"].lookups // 2, 1)
        self._set("memory.l1d_queue_lookups", shared_with_walker, entry.place_of("max_tag_check"))
        self._set("memory.l1d_write_queue", entry.count("wq_size", 32), entry.place_of("wq_size"))

    def _tlbs(self) -> None:
        levels, entries = self._levels, self._config.levels
        self._set("memory.page_kb", self._page_bytes // 1024, self._config.top.place_of("page_size"))
        self._set("memory.stlb_entries", 0, "STLB")
        for name in (name for name in levels if name not in CACHES):
            level, entry = levels[name], entries[name]
            self._set(f"memory.{name}_entries", level.sets * level.ways, entry.place_of(*GEOMETRY_KEYS))
            self._set(f"memory.{name}_ways", level.ways, entry.place_of("ways"))
        # After a miss of the first-level TLB, the L1's look-up starts again.
        restart_cycles, last = levels["l1d"].hit_cycles, "stlb" if "stlb" in levels else "dtlb"
        place = entries[last].place_of(*LATENCY_KEYS)
        if last == "stlb":
            cycles = 1 + levels["stlb"].hit_cycles + levels["dtlb"].fill_cycles + restart_cycles
            self._set("memory.stlb_cycles", cycles, place)
        self._set(
            "memory.walk_cycles", 1 + levels[last].fill_cycles + restart_cycles * (last == "dtlb"), place
        )
        self._set("memory.walks", min(levels[last].mshrs, 1 << 16), entries[last].place_of("mshr_size"))

    def _walks(self) -> None:
        walker, memory = self._config.walker, self._config.virtual_memory
        for level, (sets, ways) in _WALK_CACHES.items():
            keys = f"pscl{level}_set", f"pscl{level}_way"
            entries = walker.count(keys[0], sets, 0) * walker.count(keys[1], ways, 0)
            self._set(f"memory.pscl{level}_entries", entries, walker.place_of(*keys))
        self._set("memory.page_table_levels", memory.count("num_levels", 5), memory.place_of("num_levels"))
        fault = "minor_fault_penalty"
        self._set("memory.page_fault_cycles", memory.count(fault, 200, 0), memory.place_of(fault))
        shuffle = memory.take("randomization")
        if shuffle and isinstance(shuffle.value, bool):
            seed = int(shuffle.value)
        else:
            seed = memory.count("randomization", 1, 0) % ((1 << 31) - 1) or 1
        if not seed:
            self.notes.append(
                f"{shuffle}: pages keep their virtual addresses, and do not get frames in order"
            )
        self._set("memory.frame_seed", seed, memory.place_of("randomization"))

    def _dram(self) -> None:
        dram = self._config.dram
        dram.accept_old_names({"rows": "bank_rows"})
        controller_cycle = 2 * self._mhz / dram.amount("frequency", dram.amount("data_rate", 3200))

        def put(name: str, value: float, *keys: str) -> None:
            clock = ("data_rate", "frequency") if name.endswith("cycles") else ()
            self._set(f"memory.dram_{name}", math.floor(value + 0.5), dram.place_of(*keys, *clock))

        def timing(key: str, default: int) -> float:
            return int(dram.amount(key, default, 0)) * controller_cycle

        for key in ("cas", "rcd", "rp"):
            put(f"{key}_cycles", timing(f"t{key}", 24), f"t{key}")
        put("turnaround_cycles", timing("tras", 52), "tras")
        put("channels", dram.power_of_two("channels", 1), "channels")
        put("write_queue", dram.count("wq_size", 64), "wq_size")
        banks = dram.power_of_two("bankgroups", 8) * dram.power_of_two("banks", 4)
        put("banks", banks * dram.power_of_two("ranks", 1), "ranks", "bankgroups", "banks")
        width_bytes = dram.power_of_two("channel_width", 8)
        columns = dram.power_of_two("bank_columns", 8 * dram.power_of_two("columns", 128))
        put("row_kb", columns * width_bytes // 1024, "bank_columns", "columns", "channel_width")
        put("line_cycles", max(self._block_bytes / width_bytes / 2 * controller_cycle, 1), "channel_width")
        # ChampSim's refresh takes tRAS times the root of a chip's gigabits.
        gibibytes = dram.power_of_two("bank_rows", 65536) * columns * banks >> 30
        refresh_cycles = timing("tras", 52) * math.sqrt(8 * gibibytes)
        period_cycles = dram.amount("refresh_period", 32, 0) * 1000 * self._mhz
        interval_cycles = period_cycles / dram.count("refreshes_per_period", 8192)
        keys = "refresh_period", "refreshes_per_period"
        if refresh_cycles + 1 > interval_cycles:
            raise InputError(f"{dram.place_of(*keys, 'tras')}: a refresh would last until the next one")
        put("refresh_cycles", refresh_cycles, "tras")
        put("refresh_interval_cycles", interval_cycles, *keys)
