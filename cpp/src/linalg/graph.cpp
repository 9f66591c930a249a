#include "linalg/graph.hpp"

#include <algorithm>
#include <utility>

#include "linalg/indices.hpp"
#include "linalg/rows.hpp"

namespace skipfree::detail {

// Tarjan's algorithm, with an explicit path so that long chains cannot overflow the stack.
template <class Edges>
std::vector<Indices> communicating_classes(const Edges& edges) {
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
      const auto row = entries_of(edges, state);
      Index& edge = next_edge[state];
      for (; edge < row.size; ++edge) {
        if (row.values[edge] == 0) continue;
        if (position[row.column(edge)] == kUnseen) break;
        lowest[state] = std::min(lowest[state], position[row.column(edge)]);
      }
      if (edge < row.size) {
        enter(row.column(edge));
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

template <class Edges>
std::vector<Indices> closed_classes(const Edges& edges) {
  std::vector<Indices> classes = communicating_classes(edges);
  if (classes.size() == 1) return classes;
  Indices leader(edges.rows());
  for (const Indices& members : classes) {
    for (const Index state : members) leader[state] = members[0];
  }
  const auto leaks = [&](const Indices& members) {
    for (const Index state : members) {
      const auto row = entries_of(edges, state);
      for (Index e = 0; e < row.size; ++e) {
        if (row.values[e] != 0 && leader[row.column(e)] != members[0]) return true;
      }
    }
    return false;
  };
  classes.erase(std::remove_if(classes.begin(), classes.end(), leaks), classes.end());
  return classes;
}

template std::vector<Indices> communicating_classes(const Matrix&);
template std::vector<Indices> closed_classes(const Matrix&);
template std::vector<Indices> closed_classes(const SparseMatrix&);

namespace {

BandOrder with_band(const SparseMatrix& edges, Indices states) {
  Indices position(states.size());
  for (Index i = 0; i < count(states); ++i) position[states[i]] = i;
  Index band = 0;
  for (Index state = 0; state < edges.rows(); ++state) {
    const auto row = entries_of(edges, state);
    for (Index e = 0; e < row.size; ++e) {
      if (row.values[e] != 0)
        band = std::max(band, std::abs(position[state] - position[row.column(e)]));
    }
  }
  return {std::move(states), band};
}

/// Appends the component of `root` in breadth-first order, marking its states with `mark`.
void search_from(const SparseMatrix& links, Index root, int mark, std::vector<int>& marks,
                 Indices& order) {
  marks[root] = mark;
  order.push_back(root);
  for (Index next = count(order) - 1; next < count(order); ++next) {
    const auto row = entries_of(links, order[next]);
    for (Index e = 0; e < row.size; ++e) {
      if (std::exchange(marks[row.column(e)], mark) != mark) order.push_back(row.column(e));
    }
  }
}

}  // namespace

BandOrder band_order(const SparseMatrix& edges) {
  const SparseMatrix links = sum_of(edges, transposed(edges));
  std::vector<int> marks(edges.rows(), 0);
  Indices order;
  for (Index state = 0; state < edges.rows(); ++state) {
    if (marks[state] != 0) continue;
    // A search ends far from where it began, which is a better place to begin.
    const Index done = count(order);
    Index root = state;
    for (int pass = 1; pass <= 3; ++pass, root = order.back()) {
      order.resize(done);
      search_from(links, root, pass, marks, order);
    }
  }
  std::reverse(order.begin(), order.end());
  BandOrder searched = with_band(edges, std::move(order));
  BandOrder given = with_band(edges, all_indices(edges.rows()));
  return given.band <= searched.band ? given : searched;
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
