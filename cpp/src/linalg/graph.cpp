#include "linalg/graph.hpp"

#include <algorithm>

namespace skipfree::detail {

// Tarjan's algorithm, with an explicit path so that long chains cannot overflow the stack.
std::vector<Indices> communicating_classes(const Matrix& edges) {
  const Index size = edges.rows();
  constexpr Index kUnseen = -1;
  const Index assigned = size;  // compares above every position in `open`
  Indices position(size, kUnseen), lowest(size), next_edge(size, 0), path, open;
  std::vector<Indices> classes;

  const auto enter = [&](Index state) {
    position[state] = lowest[state] = count(open);
    open.push_back(state);
    path.push_back(state);
  };
  for (Index root = 0; root < size; ++root) {
    if (position[root] == kUnseen) enter(root);
    while (!path.empty()) {
      const Index state = path.back();
      Index target = next_edge[state];
      for (; target < size; ++target) {
        if (edges(state, target) == 0) continue;
        if (position[target] == kUnseen) break;
        lowest[state] = std::min(lowest[state], position[target]);
      }
      next_edge[state] = target;
      if (target < size) {
        enter(target);
        continue;
      }
      path.pop_back();
      if (lowest[state] < position[state]) {
        lowest[path.back()] = std::min(lowest[path.back()], lowest[state]);
        continue;
      }
      Indices& members = classes.emplace_back(open.begin() + position[state], open.end());
      open.resize(open.size() - members.size());
      for (const Index member : members) position[member] = assigned;
      std::sort(members.begin(), members.end());
    }
  }
  return classes;
}

std::vector<Indices> closed_classes(const Matrix& edges) {
  std::vector<Indices> classes = communicating_classes(edges);
  if (classes.size() == 1) return classes;
  const auto leaks = [&](const Indices& members) {
    Vector outside = Vector::Ones(edges.cols());
    outside(members).setZero();
    return std::any_of(members.begin(), members.end(), [&](Index state) {
      return (edges.row(state).array() * outside.array() != 0).any();
    });
  };
  classes.erase(std::remove_if(classes.begin(), classes.end(), leaks), classes.end());
  return classes;
}

Indices reachable(const Matrix& edges, const Vector& sources) {
  Indices found = nonzero_columns(sources);
  Vector seen = sources;
  for (Index next = 0; next < count(found); ++next) {
    for (Index target = 0; target < edges.cols(); ++target) {
      if (edges(found[next], target) == 0 || seen[target] != 0) continue;
      seen[target] = 1;
      found.push_back(target);
    }
  }
  std::sort(found.begin(), found.end());
  return found;
}

}  // namespace skipfree::detail
