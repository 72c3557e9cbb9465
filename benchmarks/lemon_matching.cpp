// Times LEMON's MaxWeightedMatching on a file of int32 triples (u, v, weight). Prints seconds and weight.
#include <lemon/matching.h>
#include <lemon/smart_graph.h>

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>

int main(int, char** argv) {
  using Graph = lemon::SmartGraph;
  using Weights = Graph::EdgeMap<long long>;
  Graph graph;
  Weights weights(graph);
  for (int left = std::atoi(argv[2]); left > 0; --left) graph.addNode();
  std::FILE* file = std::fopen(argv[1], "rb");
  for (std::int32_t edge[3]; std::fread(edge, sizeof edge, 1, file) == 1;)
    weights[graph.addEdge(graph.nodeFromId(edge[0]), graph.nodeFromId(edge[1]))] = edge[2];
  auto started = std::chrono::steady_clock::now();
  lemon::MaxWeightedMatching<Graph, Weights> matching(graph, weights);
  matching.run();
  std::chrono::duration<double> taken = std::chrono::steady_clock::now() - started;
  std::printf("%f %lld\n", taken.count(), matching.matchingWeight());
}
