#include "extent.hpp"

#include <algorithm>
#include <cmath>

#include "sums.hpp"

namespace scottknott {

Extent extent_of(const double* values, std::size_t count) {
  if (count == 0) return {0.0, 0.0};
  const double first = values[0];
  double low[4] = {first, first, first, first}, high[4] = {first, first, first, first};
  for (std::size_t i = 0; i < count; i += 4) {
    for (std::size_t lane = 0; lane < 4; ++lane) {
      const double value = values[std::min(i + lane, count - 1)];
      low[lane] = std::min(low[lane], value);
      high[lane] = std::max(high[lane], value);
    }
  }
  const double spread = *std::max_element(high, high + 4) - *std::min_element(low, low + 4);
  const double excess = sum_of(count, [&](std::size_t i) { return values[i] - first; });
  if (!std::isfinite(excess) || !std::isfinite(spread)) return {0.0, std::abs(excess) + spread};
  if (spread == 0.0) return {first, 0.0};
  const double mean = first + excess / static_cast<double>(count);
  const int unit = std::ilogb(spread) - 4;
  return {std::ldexp(std::round(std::ldexp(mean, -unit)), unit), spread};
}

}  // namespace scottknott
