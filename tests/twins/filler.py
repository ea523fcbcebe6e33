"""The filler behind one mispredicted branch, a cycle at a time. It needs the cycles of a finished run."""


class WrongPath:
    def __init__(self, core, rob_entries, flights_to_branch):
        recent = flights_to_branch[-min(64, rob_entries) :]
        self.group_size = len(recent) / len({flight.fetch for flight in recent})
        self.issue_rate = len(recent) / sum(flight.issue - flight.dispatch for flight in recent)
        self.shares = {"rob": 1, "ldb": core.filler_load_share, "stb": core.filler_store_share}
        self.shares["rf"] = core.filler_result_share
        self.dispatched = self.waiting = 0

    def step(self, free, slots):
        """How much is dispatched, and the entries that are then held."""
        self.waiting -= self.waiting * self.issue_rate
        rooms = [free[name] / share - self.dispatched for name, share in self.shares.items() if share]
        new = max(0, min(self.group_size, slots, free["iq"] - self.waiting, *rooms))
        self.dispatched, self.waiting = self.dispatched + new, self.waiting + new
        wanted = {name: self.dispatched * share for name, share in self.shares.items()} | {"iq": self.waiting}
        return new, {name: max(0, min(int(count + 0.5), free[name])) for name, count in wanted.items()}
