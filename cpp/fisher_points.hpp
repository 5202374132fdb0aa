// Weighted points on a line, and sums of squares of their runs that never cancel.
#pragma once

#include <cstddef>
#include <vector>

namespace scottknott {

// Distinct points in order. They are held as the gaps between them, so that a run's sum of squares
// is built from positive terms and is accurate however far the run lies from the others.
struct Points {
  std::vector<double> gaps;     // gaps[i] parts point i from point i - 1; both ends hold 0
  std::vector<double> weights;  // empty when all are 1

  std::size_t size() const { return gaps.size() - 1; }
  double weight(std::size_t i) const { return weights.empty() ? 1.0 : weights[i]; }
};

// A run of points that grows at one end.
struct Run {
  double weight;
  double moment = 0.0;   // weighted distances from the newest point
  double squares = 0.0;  // about the mean

  void extend(double gap, double added) {
    moment += weight * gap;
    const double reach = moment / weight;
    weight += added;
    squares += reach * moment * (added / weight);
  }
};

}  // namespace scottknott
