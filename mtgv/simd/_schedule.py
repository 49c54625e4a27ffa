"""The order in which a graph's operations are emitted.

A CPU looks only some dozens of instructions ahead, and a geometry is long chains of divisions and roots.
So while one chain waits, the next is begun, though no sooner than that, since registers are few.
"""

from collections import defaultdict

from ._graph import Lanes

_LEAVES = ("load", "constant", "parameter")
_LATENCY = {"add": 4, "sub": 4, "mul": 4, "div": 12, "sqrt": 16}  # cycles; 1 for the rest
_OPERATIONS_PER_CYCLE = 2.5
_LOOK_AHEAD = 1000  # nodes


def schedule(nodes: list[Lanes]) -> list[Lanes]:
    """The nodes but the leaves, each after its arguments."""
    work = [node for node in nodes if node.op not in _LEAVES]
    users: dict[int, list[Lanes]] = defaultdict(list)
    missing = {}
    for node in work:
        arguments = {argument.index for argument in node.args if argument.op not in _LEAVES}
        missing[node.index] = len(arguments)
        for index in arguments:
            users[index].append(node)

    def is_free(node: Lanes) -> bool:
        """Whether it will merge into the instruction that uses it."""
        return node.op == "neg" or (
            node.op == "mul" and [u.op for u in users[node.index]] in (["add"], ["sub"])
        )

    possible_at: dict[int, float] = defaultdict(float)
    ready = {node.index: node for node in work if not missing[node.index]}
    order, now = [], 0.0
    while ready:
        horizon = min(ready) + _LOOK_AHEAD
        _, index = min((max(possible_at[index], now), index) for index in ready if index < horizon)
        node = ready.pop(index)
        order.append(node)
        done = now = max(now, possible_at[index])
        if not is_free(node):
            done, now = now + _LATENCY.get(node.op, 1), now + 1 / _OPERATIONS_PER_CYCLE
        for user in users[index]:
            possible_at[user.index] = max(possible_at[user.index], done)
            missing[user.index] -= 1
            if not missing[user.index]:
                ready[user.index] = user
    return order
