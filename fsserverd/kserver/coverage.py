"""Chrobak and Larmore's double coverage, three ways that make exactly the same moves.

The rule: a server is *active* while no other server is on its path to the request. All active
servers step towards the request together, until one arrives. Of servers on one node, the lowest id
is the active one.

Each function takes the positions and a request that no server stands on, changes nothing, and
returns a journey for each server that moves, in id order.
"""

from bisect import bisect

from fsserverd.trees import N, OrderedTree, Tree, distance

Journey = tuple[int, N, int]
"""A server's id, where it ends, and how far it went."""


def stepwise(tree: Tree[N], positions: list[N], request: N) -> list[Journey[N]]:
    """The definition, one edge at a time: the reference for the other two. O(k^2) an edge."""
    now, travelled = list(positions), [0] * len(positions)

    def blocks(j: int, i: int) -> bool:
        if now[j] == now[i]:
            return j < i
        detour = distance(tree, now[i], now[j]) + distance(tree, now[j], request)
        return detour == distance(tree, now[i], request)

    active = list(range(len(now)))
    while request not in now:
        active = [i for i in active if not any(blocks(j, i) for j in range(len(now)))]
        for i in active:
            now[i] = move(tree, now[i], request, tree.lca_depth(now[i], request), 1)
            travelled[i] += 1
    return [(i, now[i], far) for i, far in enumerate(travelled) if far]


def move(tree: Tree[N], node: N, request: N, turn: int, steps: int) -> N:
    """The paper's Move: go `steps` towards the request, turning down at the LCA's depth `turn`."""
    depth = tree.depth(node) - steps
    if depth >= turn:
        return tree.ancestor(node, depth)
    return tree.ancestor(request, 2 * turn - depth)


def paper(tree: Tree[N], positions: list[N], request: N) -> list[Journey[N]]:
    """The paper's Request: O(k^2) LCAs and k level ancestors.

    It only ever moves a server to an ancestor of itself or of the request, and always serves the
    request, even if an LCA is wrong.
    """
    depth_of, lca_depth = tree.depth, tree.lca_depth
    depth = depth_of(request)
    turns = [lca_depth(request, node) for node in positions]
    ranked = sorted([(depth_of(node) + depth - 2 * turns[i], i) for i, node in enumerate(positions)])
    journeys: list[Journey[N]] = []
    movers: list[tuple[int, int]] = []
    gate = -1  # the depth of a nearer server that is an ancestor of the request: all outside it are behind it
    for away, i in ranked:
        if turns[i] <= gate:
            continue
        if not movers:
            journeys.append((i, request, away))
        elif far := distance_to_inactive(tree, positions, turns, depth, movers, i):
            journeys.append((i, move(tree, positions[i], request, turns[i], far), far))
        else:
            continue
        movers.append((away, i))
        if away == depth - turns[i]:
            gate = turns[i]
    return sorted(journeys)


def distance_to_inactive(
    tree: Tree[N], positions: list[N], turns: list[int], depth: int, movers: list[tuple[int, int]], i: int
) -> int:
    """The paper's DistanceToInactive: the time at which a nearer server first cuts server `i` off.

    `movers` are the distances and ids of the nearer servers that move. One that does not is behind
    another, which would cut `i` off no later.

    The paper's six cases all say that the two paths to the request join at the deepest of the three
    LCAs. The LCA of the two servers can be the deepest only when the other two are equal.
    """
    soonest, turn = movers[0][0], turns[i]
    for far, j in movers:
        if turn == turns[j]:
            arrival = tree.depth(positions[j]) - tree.lca_depth(positions[i], positions[j])
        else:
            arrival = far - depth + (turn if turn > turns[j] else turns[j])
        if arrival < soonest:
            if arrival <= 0:
                return 0
            soonest = arrival
    return soonest


def virtual_tree(tree: OrderedTree[N], positions: list[N], request: N) -> list[Journey[N]]:
    """Khadiev and Yagafarov's O(k log k) request (arXiv 2402.14633): one sort and O(k) LCAs.

    Hang the tree from the request. Going round the preorder from the request visits the servers in
    a depth-first order of that tree, so the points where neighbours' paths join are all the
    branch points of the virtual tree, and one stack meets them bottom up. At each, the server that
    is nearer to the request goes on. The other stops when the winner gets there, or when the winner
    is itself cut off, whichever is sooner.
    """
    k = len(positions)
    depth_of, lca_depth = tree.depth, tree.lca_depth
    keys = tree.preorder([*positions, request])
    order = sorted(range(k), key=keys.__getitem__)
    split = bisect(order, keys[k], key=keys.__getitem__)
    depth = depth_of(request)

    # A rank is distance * k + id, so comparing ranks breaks ties by id. A join is a branch point's
    # distance from the request.
    turns = [0] * k
    stack: list[tuple[int, int]] = []
    defeats: list[tuple[int, int, int]] = []
    previous, last_turn, best = request, depth, -1
    for i in order[split:] + order[:split]:
        node = positions[i]
        if node == previous:  # the sort is stable, so a lower id on this node came first
            continue
        turn = turns[i] = lca_depth(request, node)
        if best >= 0:
            if turn == last_turn:
                join = depth - 2 * turn + lca_depth(previous, node)
            else:
                join = depth - (turn if turn > last_turn else last_turn)
            while stack and stack[-1][0] >= join:
                best = _contest(*stack.pop(), best, defeats)
            stack.append((join, best))
        previous, last_turn, best = node, turn, (depth_of(node) + depth - 2 * turn) * k + i
    while stack:
        best = _contest(*stack.pop(), best, defeats)

    stops = {best: best // k}
    journeys = [(best % k, request, best // k)]
    for loser, winner, join in reversed(defeats):
        if winner in stops and (far := min(winner // k - join, stops[winner])):
            stops[loser], i = far, loser % k
            journeys.append((i, move(tree, positions[i], request, turns[i], far), far))
    return sorted(journeys)


def _contest(join: int, a: int, b: int, defeats: list[tuple[int, int, int]]) -> int:
    if a > b:
        a, b = b, a
    defeats.append((b, a, join))
    return a
