"""An independent model of the rules, on networkx's shortest paths."""

from itertools import permutations

import networkx as nx
import rustworkx


class Rules:
    """Times are whole milliseconds."""

    def __init__(self, graph, trips, max_detour, max_wait=180, speed=18):
        self.graph, self.limit, self.wait = nx.DiGraph(), max_detour, round(max_wait * 1000)
        for u, v, metres in graph.edges(data="length"):
            self.graph.add_edge(u, v, weight=round(metres / (speed / 3.6) * 1000))
        self.drive = dict(nx.all_pairs_dijkstra_path_length(self.graph))
        self.origin, self.goal = trips.origin_node.tolist(), trips.destination_node.tolist()
        self.asked = trips.request_time.astype("datetime64[ms]").astype("int64").tolist()
        self.solo = [self.drive[a][b] for a, b in zip(self.origin, self.goal, strict=True)]
        self.paths = [nx.dijkstra_path(self.graph, a, b) for a, b in zip(self.origin, self.goal, strict=True)]

    def ridden_offline(self, i, j):
        drive = self.drive[self.origin[i]][self.origin[j]]
        if self.asked[i] + drive <= self.asked[j] + self.wait:
            return max(drive, self.asked[j] - self.asked[i] - self.wait)
        return None

    def turn(self, i, now):
        """The next node of rider i, and when the car is there."""
        left = self.asked[i] + self.wait
        if now <= left:
            return self.origin[i], now
        times = ((node, left + self.drive[self.origin[i]][node]) for node in self.paths[i])
        return next(((node, time) for node, time in times if time >= now), (None, None))

    def ridden_online(self, i, j, now):
        if max(self.asked[i], self.asked[j]) > now:
            return None
        node, time = self.turn(i, now)
        if node is None or time + self.drive[node][self.origin[j]] > self.asked[j] + self.wait:
            return None
        return self.drive[self.origin[i]][node] + self.drive[node][self.origin[j]]

    def routes(self, i, j, ridden):
        """For each drop-off order within the limits: savings, route time, and both detours."""
        found = {}
        for stops, riders in (("O1-O2-D1-D2", (i, j)), ("O1-O2-D2-D1", (j, i))) if ridden is not None else ():
            clock, node, detour = ridden, self.origin[j], {}
            for rider in riders:
                clock, node = clock + self.drive[node][self.goal[rider]], self.goal[rider]
                detour[rider] = (clock - (ridden if rider == j else 0)) / self.solo[rider] - 1
            savings = self.solo[i] + self.solo[j] - clock
            if savings > 0 and max(detour.values()) <= self.limit + 1e-12:
                found[stops] = (savings, clock, detour[i], detour[j])
        return found

    def best_savings(self, riders, ridden):
        """The heaviest matching among some riders, by rustworkx."""
        weights = {}
        for i, j in permutations(riders, 2):
            for savings, *_ in self.routes(i, j, ridden(i, j)).values():
                weights[min(i, j), max(i, j)] = max(savings, weights.get((min(i, j), max(i, j)), 0))
        graph = rustworkx.PyGraph()
        graph.add_nodes_from(range(len(self.solo)))
        graph.add_edges_from([(*pair, weight) for pair, weight in weights.items()])
        return sum(graph.get_edge_data(*pair) for pair in rustworkx.max_weight_matching(graph, weight_fn=int))
