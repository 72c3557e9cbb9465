import numpy as np
import pytest
import rustworkx

from rideshare.kernels import pricing
from rideshare.kernels.certificate import Duals, Edges, proves_optimal
from rideshare.kernels.matching import adjacency, duals_of, finish, greedy_start
from rideshare.kernels.trees import optimise


def edges_of(triples):
    return Edges(*np.array(triples, np.int32).reshape(-1, 3).T.copy())


def random_graph(rng, vertices, kind):
    """Sparse, tied, or dense in a way that breeds odd cycles. The last vertex is always isolated."""
    count = int(vertices * rng.uniform(0.3, 2.5 if kind == 0 else 7))
    u, v = rng.integers(0, vertices - 1, (2, count))
    if kind == 2:
        v = np.minimum(u + rng.integers(1, 5, count), vertices - 2)
    worth = rng.integers(1, 30, vertices)
    weight = [
        rng.integers(1, 10**9, count),
        rng.integers(0, 3, count),
        rng.integers(15, 22, count),
        worth[u] + worth[v] - rng.integers(0, 3, count),
    ][kind]
    return edges_of(np.column_stack([u, v, weight])[u != v])


def oracle(vertices, edges):
    graph = rustworkx.PyGraph(multigraph=False)
    graph.add_nodes_from(range(vertices))
    graph.add_edges_from(sorted(zip(*(column.tolist() for column in edges), strict=True), key=lambda edge: edge[2]))
    return sum(graph.get_edge_data(*pair) for pair in rustworkx.max_weight_matching(graph, weight_fn=int))


def solve(vertices, edges):
    graph = adjacency(vertices, edges)
    nodes = greedy_start(graph)
    optimise(nodes, graph)
    return nodes


def weight_of(edges, matched):
    ends = [*edges.u[matched], *edges.v[matched]]
    assert len(set(ends)) == len(ends)
    return int(edges.weight[matched].sum(dtype=np.int64))


@pytest.mark.parametrize("kind", range(4))
def test_weight_equals_rustworkx(kind):
    rng = np.random.default_rng(kind)
    nested = 0
    for number in range(1000):
        vertices = int(rng.integers(3, 200 if number % 20 == 0 else 30))
        edges = random_graph(rng, vertices, kind)
        nodes = solve(vertices, edges)
        duals = duals_of(nodes)
        nested += (duals.begin[1:] < duals.begin[:-1] + duals.size[:-1]).any()
        assert weight_of(edges, finish(nodes, edges, duals)) == oracle(vertices, edges)
    assert nested > 0 or kind == 1


@pytest.mark.parametrize("kind", range(4))
def test_pricing_reaches_the_optimum_from_a_poor_start(kind, monkeypatch):
    monkeypatch.setattr(pricing, "_FIRST_EDGES", 1)
    monkeypatch.setattr(pricing, "_ADDED_EDGES", 1)
    rng = np.random.default_rng(10 + kind)
    for _ in range(300):
        vertices = int(rng.integers(3, 70))
        edges = random_graph(rng, vertices, kind)
        assert weight_of(edges, pricing.priced_matching(edges, rng.integers(0, 40, vertices))) == oracle(
            vertices, edges
        )


@pytest.mark.parametrize("vertices", [0, 1, 5])
def test_no_edges(vertices):
    assert len(pricing.priced_matching(edges_of([]), np.zeros(vertices, np.int64))) == 0


def certificate(y, *sets):
    return Duals(np.array(y), np.arange(len(y)), *np.array(sets, np.int64).reshape(-1, 3).T)


def test_the_check_accepts_only_true_proofs():
    triangle = edges_of([(0, 1, 5), (1, 2, 5), (0, 2, 5), (3, 4, 1)])
    best = np.array([0, 3])
    assert proves_optimal(triangle, best, certificate([0, 0, 0, 1, 1], (0, 3, 10)))
    assert not proves_optimal(triangle, best[:1], certificate([0, 0, 0, 1, 1], (0, 3, 10)))  # a lighter matching
    assert not proves_optimal(triangle, best, certificate([5, 5, 0, 1, 1]))  # an edge with negative slack
    assert not proves_optimal(triangle, best, certificate([0, 0, 0, 3, -1], (0, 3, 10)))  # a negative dual
    assert not proves_optimal(triangle, np.array([0, 1, 3]), certificate([0, 0, 0, 1, 1], (0, 3, 20)))  # no matching
    assert not proves_optimal(triangle, best, certificate([0] * 5, (0, 3, 10), (2, 3, 2)))  # sets that cross


def test_a_matching_that_fails_the_check_is_never_returned():
    edges = edges_of([(0, 1, 5), (1, 2, 4)])
    nodes = solve(3, edges)
    with pytest.raises(AssertionError, match="dual solution"):
        finish(nodes, edges_of([(0, 1, 5), (1, 2, 9)]), duals_of(nodes))


def test_a_long_row_of_ties_needs_one_round_of_pricing(monkeypatch):
    u = np.arange(3000, dtype=np.int32).repeat(60)
    v = u + np.tile(np.arange(1, 61, dtype=np.int32), 3000)
    edges = Edges(u[v < 3000], v[v < 3000], np.full((v < 3000).sum(), 7, np.int32))
    rounds = []
    monkeypatch.setattr(pricing, "optimise", lambda *state: rounds.append(optimise(*state)))
    assert len(pricing.priced_matching(edges, np.full(3000, 3))) == 1500
    assert len(rounds) == 1
