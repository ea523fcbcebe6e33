"""One HMU with its ROB bit and ACU counters, clocked every cycle beside the stepped core."""

import hashlib


def splitmix64(seed, index):
    bits = (seed + index * 0x9E3779B97F4A7C15) % 2**64
    bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
    return bits ^ bits >> 31


def estimates(stepped, machine, queue, name, uses, pvs, seed):
    """One per window."""
    monitor, last_cycle = machine.monitor, stepped.flights[-1].commit
    stream = int.from_bytes(hashlib.sha256(f"{seed} {queue} {name}".encode()).digest()[:8])
    triggers = {"iq": ["issue"], "rob": ["commit"], "ldb": ["issue", "complete"]}[queue]
    watched, rob_bits, hit_counter, avf_counter, samples, windows = None, set(), 0, 0, 0, []
    for cycle in range(last_cycle + 1):
        if watched and uses(watched.op) and any(getattr(watched, event) == cycle for event in triggers):
            rob_bits.add(watched)
        for flight in [flight for flight in rob_bits if flight.commit == cycle]:
            rob_bits.remove(flight)
            hit_counter = (hit_counter + 1) % 8
            if hit_counter == 0:
                avf_counter += 8 * pvs(cycle)
        if cycle % monitor.sample_cycles == 0:
            entries = stepped.history[cycle][queue]
            entry = splitmix64(stream, cycle // monitor.sample_cycles) % getattr(machine.core, queue)
            watched = entries[entry] if entry < len(entries) else None
            samples += 1
        if (cycle + 1) % monitor.window_cycles == 0 or cycle == last_cycle:
            windows.append(min(1, avf_counter / samples) if samples else None)
            avf_counter, samples = max(0, avf_counter - samples), 0
    return windows
