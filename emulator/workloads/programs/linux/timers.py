"""Interval timers and POSIX timers, and the waits that they end."""

from emulator.workloads.programs.linux import clocks, signals
from emulator.workloads.programs.linux.clocks import (
    CPU_TIME,
    MICROSECOND_NS,
    MONOTONIC,
    read_duration,
    write_duration,
)
from emulator.workloads.programs.linux.errors import Errno, ProgramEndedError, require
from emulator.workloads.programs.linux.signals import bit, signal_info, signal_name
from emulator.workloads.programs.linux.state import Kernel, Timer
from emulator.workloads.programs.linux.table import Int, system_call

_MOST_TIMERS = 256
_END_OF_TIME_NS = 1 << 62
_BY_SIGNAL, _SILENTLY, _TO_THREAD = 0, 1, 4


# Those of setitimer, which are numbered -1, -2 and -3 among the POSIX timers.
_INTERVAL_TIMERS = (
    Timer(MONOTONIC, signals.SIGALRM),
    Timer(CPU_TIME, signals.SIGVTALRM),
    Timer(CPU_TIME, signals.SIGPROF),
)


def _left_ns(linux: Kernel, timer: Timer) -> int | None:
    return None if timer.due_ns is None else timer.due_ns - clocks.reading_ns(linux, timer.clock)


def overdue_warnings(linux: Kernel) -> list[str]:
    """For the timers that Linux would have let strike by now, between two system calls."""
    return [
        f"A timer's {signal_name(timer.signal)} fell due between system calls, and waits for the next one."
        for timer in linux.timers.values()
        if timer.signal and linux.signals.strikes(timer.signal) and (_left_ns(linux, timer) or 0) < 0
    ]


def expire(linux: Kernel) -> None:
    for number, timer in linux.timers.items():
        if timer.due_ns is None or (late_ns := clocks.reading_ns(linux, timer.clock) - timer.due_ns) < 0:
            continue
        periods = late_ns // timer.interval_ns + 1 if timer.interval_ns else 1
        head = signal_info(timer.signal, signals.FROM_TIMER, number)[:20]
        is_queued = any(each.info.startswith(head) for each in linux.signals.pending)
        overruns = min(timer.overruns + periods if is_queued else periods - 1, 2**31 - 1)
        due_ns = timer.due_ns + periods * timer.interval_ns if timer.interval_ns else None
        linux.timers[number] = timer._replace(due_ns=due_ns, overruns=overruns)
        if number < 0:
            linux.signals.send(timer.signal, signal_info(timer.signal, signals.FROM_KERNEL, 0, 0))
        elif timer.signal and not is_queued:
            info = signal_info(timer.signal, signals.FROM_TIMER, number, overruns, timer.value)
            linux.signals.send(timer.signal, info)


def sleep(linux: Kernel, what: str, deadline_ns: int | None, wanted: int) -> bool:
    """Lets time pass until the deadline, or until a signal strikes or is wanted, and says if one did."""

    def wakes(signal: int) -> bool:
        return bool(signal and (wanted & bit(signal) or linux.signals.strikes(signal)))

    if any(wakes(each.signal) for each in linux.signals.pending):
        return True
    running = (timer for timer in linux.timers.values() if timer.clock != CPU_TIME and wakes(timer.signal))
    alarms_ns = [left_ns for timer in running if (left_ns := _left_ns(linux, timer)) is not None]
    duration_ns = _END_OF_TIME_NS if deadline_ns is None else deadline_ns - linux.now_ns
    slept_ns = linux.slept_ns + max(0, min([duration_ns, *alarms_ns]))
    if slept_ns >= _END_OF_TIME_NS:
        raise ProgramEndedError(f"it waits for ever {what}")
    linux.slept_ns = slept_ns
    expire(linux)
    return any(alarm_ns < duration_ns for alarm_ns in alarms_ns)


def _describe(linux: Kernel, timer: Timer, address: int, unit_ns: int) -> None:
    left_ns = _left_ns(linux, timer)
    write_duration(linux, address, timer.interval_ns, unit_ns)
    write_duration(linux, address + 16, 0 if left_ns is None else max(left_ns, unit_ns), unit_ns)


def _set(linux: Kernel, number: int, timer: Timer, new: int, old: int, unit_ns: int, flags: int = 0) -> None:
    interval_ns, value_ns = (read_duration(linux, new + place, unit_ns) if new else 0 for place in (0, 16))
    due_ns = value_ns + (0 if flags & clocks.ABSOLUTE else clocks.reading_ns(linux, timer.clock))
    linux.timers[number] = Timer(*timer[:3], due_ns, interval_ns) if value_ns else Timer(*timer[:3])
    expire(linux)
    if old:
        _describe(linux, timer, old, unit_ns)


def _interval_timer(linux: Kernel, which: int) -> Timer:
    require(0 <= which < len(_INTERVAL_TIMERS))
    return linux.timers.get(~which, _INTERVAL_TIMERS[which])


def _posix_timer(linux: Kernel, number: int) -> Timer:
    require(number >= 0 and number in linux.timers)
    return linux.timers[number]


@system_call()
def _getitimer(linux: Kernel, which: Int, address: int) -> None:
    _describe(linux, _interval_timer(linux, which), address, MICROSECOND_NS)


@system_call()
def _setitimer(linux: Kernel, which: Int, new: int, old: int) -> None:
    _set(linux, ~which, _interval_timer(linux, which), new, old, MICROSECOND_NS)


@system_call()
def _timer_create(linux: Kernel, clock: Int, event: int, address: int) -> None:
    number = max([-1, *linux.timers]) + 1
    value, signal, how = linux.memory.unpack(event, "Qii") if event else (number, signals.SIGALRM, _BY_SIGNAL)
    require(how == _SILENTLY or (how in (_BY_SIGNAL, _TO_THREAD) and 1 <= signal <= signals.LAST_SIGNAL))
    timer = Timer(clocks.clock_kind(clock), 0 if how == _SILENTLY else signal, value)
    if len(linux.timers) >= _MOST_TIMERS:
        linux.refuse(f"timer_create for more than {_MOST_TIMERS} timers", Errno.EAGAIN)
    linux.memory.pack(address, "i", number)
    linux.timers[number] = timer


@system_call()
def _timer_settime(linux: Kernel, number: Int, flags: Int, new: int, old: int) -> None:
    require(new)
    _set(linux, number, _posix_timer(linux, number), new, old, 1, flags)


@system_call()
def _timer_gettime(linux: Kernel, number: Int, address: int) -> None:
    _describe(linux, _posix_timer(linux, number), address, 1)


@system_call()
def _timer_getoverrun(linux: Kernel, number: Int) -> int:
    return _posix_timer(linux, number).overruns


@system_call()
def _timer_delete(linux: Kernel, number: Int) -> None:
    _posix_timer(linux, number)
    del linux.timers[number]
