#include "absorbed.hpp"

#include <algorithm>
#include <numeric>

#include "sums.hpp"

namespace scottknott {
namespace {

std::size_t column_of(const ColumnBlock& block, std::size_t row) {
  return block.offset + static_cast<std::size_t>(block.codes[row]);
}

double value_of(const ColumnBlock& block, std::size_t row) {
  return block.values ? block.values[row] : 1.0;
}

// Calls `sweep` with a function from row to value, so that indicators pay for no multiplication.
template <class Sweep>
void with_values(const ColumnBlock& block, Sweep sweep) {
  if (!block.values) return sweep([](std::size_t) { return 1.0; });
  sweep([values = block.values](std::size_t row) { return values[row]; });
}

void add_cross_products(const AbsorbedDesign& design, double* gram, Interrupt& interrupt) {
  for (std::size_t later = 0; later < design.blocks.size(); ++later) {
    for (std::size_t earlier = 0; earlier <= later; ++earlier) {
      const ColumnBlock &down = design.blocks[later], &across = design.blocks[earlier];
      for (std::size_t row = 0; row < design.rows; ++row) {
        gram[column_of(down, row) * design.columns + column_of(across, row)] +=
            value_of(down, row) * value_of(across, row);
      }
      interrupt.advance(2 * design.rows);
    }
  }
}

struct RowsByGroup {
  std::vector<std::int32_t> ends;
  std::vector<std::int32_t> rows;
};

RowsByGroup rows_by_group(const AbsorbedDesign& design) {
  RowsByGroup by{std::vector<std::int32_t>(design.group_count + 1),
                 std::vector<std::int32_t>(design.rows)};
  for (std::size_t row = 0; row < design.rows; ++row) ++by.ends[design.groups[row] + 1];
  std::partial_sum(by.ends.begin(), by.ends.end(), by.ends.begin());
  for (std::size_t row = 0; row < design.rows; ++row) {
    by.rows[by.ends[design.groups[row]]++] = static_cast<std::int32_t>(row);
  }
  return by;
}

// Subtracts weight * s s' for each group, where s holds the group's sums of the columns it touches.
void subtract_group_products(const AbsorbedDesign& design, double* gram, Interrupt& interrupt) {
  const RowsByGroup by = rows_by_group(design);
  std::vector<double> sums(design.columns);
  std::vector<std::size_t> last_group(design.columns, design.group_count), touched;
  for (std::size_t group = 0, begin = 0; group < design.group_count; ++group) {
    const auto end = static_cast<std::size_t>(by.ends[group]);
    touched.clear();
    for (const ColumnBlock& block : design.blocks) {
      for (std::size_t at = begin; at < end; ++at) {
        const auto row = static_cast<std::size_t>(by.rows[at]);
        const std::size_t column = column_of(block, row);
        if (last_group[column] != group) {
          last_group[column] = group;
          sums[column] = 0.0;
          touched.push_back(column);
        }
        sums[column] += value_of(block, row);
      }
    }
    if (!std::is_sorted(touched.begin(), touched.end())) std::sort(touched.begin(), touched.end());
    for (std::size_t i = 0; i < touched.size(); ++i) {
      double* line = gram + touched[i] * design.columns;
      const double weighted = design.weights[group] * sums[touched[i]];
      for (std::size_t j = 0; j <= i; ++j) line[touched[j]] -= weighted * sums[touched[j]];
    }
    interrupt.advance(touched.size() * touched.size() + end - begin);
    begin = end;
  }
}

}  // namespace

void add_reduced_gram(const AbsorbedDesign& design, double* gram, Interrupt& interrupt) {
  if (design.blocks.empty()) return;
  add_cross_products(design, gram, interrupt);
  subtract_group_products(design, gram, interrupt);
}

AbsorbedSolver::AbsorbedSolver(const AbsorbedDesign& design, const Cholesky& factor)
    : design_(design), factor_(factor), gradient_(design.columns), step_(factor.rank) {}

// Leaves y - centre - Z b in `partial`, and its weighted group sums in `a`. `b` is null while it is
// still zero. The last sweep over the rows is the one that sums them.
void AbsorbedSolver::absorb(const double* y, double centre, const double* b, double* a,
                            double* partial) const {
  const std::size_t rows = design_.rows, blocks = b ? design_.blocks.size() : 0;
  std::fill(a, a + design_.group_count, 0.0);
  if (blocks == 0) {
    add_by_code(
        rows, design_.groups, [=](std::size_t row) { return partial[row] = y[row] - centre; }, a);
  }
  for (std::size_t i = 0; i < blocks; ++i) {
    const double* source = i == 0 ? y : partial;
    const double shift = i == 0 ? centre : 0.0;
    const double* effects = b + design_.blocks[i].offset;
    const std::int32_t* codes = design_.blocks[i].codes;
    with_values(design_.blocks[i], [&](auto value) {
      const auto remove = [=](std::size_t row) {
        return partial[row] = source[row] - shift - effects[codes[row]] * value(row);
      };
      if (i + 1 == blocks) return add_by_code(rows, design_.groups, remove, a);
      for (std::size_t row = 0; row < rows; ++row) remove(row);
    });
  }
  for (std::size_t group = 0; group < design_.group_count; ++group) {
    a[group] *= design_.weights[group];
  }
}

void AbsorbedSolver::correct(const double* partial, const double* a, double* b) {
  const std::int32_t* groups = design_.groups;
  std::fill(gradient_.begin(), gradient_.end(), 0.0);
  for (const ColumnBlock& block : design_.blocks) {
    with_values(block, [&](auto value) {
      const auto product = [=](std::size_t row) {
        return (partial[row] - a[groups[row]]) * value(row);
      };
      add_by_code(design_.rows, block.codes, product, gradient_.data() + block.offset);
    });
  }
  for (std::size_t i = 0; i < factor_.rank; ++i) {
    const double* line = factor_.lower + i * factor_.stride;
    const auto column = static_cast<std::size_t>(factor_.kept[i]);
    const double right =
        factor_.scale[i] * (gradient_[column] - factor_.penalty[column] * b[column]);
    step_[i] = (right - sum_of(i, [&](std::size_t j) { return line[j] * step_[j]; })) / line[i];
  }
  for (std::size_t i = factor_.rank; i-- > 0;) {
    const double* line = factor_.lower + i * factor_.stride;
    const double solved = step_[i] / line[i];
    for (std::size_t j = 0; j < i; ++j) step_[j] -= solved * line[j];
    b[factor_.kept[i]] += factor_.scale[i] * solved;
  }
}

double AbsorbedSolver::solve(const double* y, double centre, int passes, double* coefficients,
                             double* residuals) {
  double *a = coefficients, *b = coefficients + design_.group_count;
  std::fill(b, b + design_.columns, 0.0);
  absorb(y, centre, nullptr, a, residuals);
  for (int pass = 0; pass < passes && factor_.rank > 0; ++pass) {
    correct(residuals, a, b);
    absorb(y, centre, b, a, residuals);
  }
  const std::int32_t* groups = design_.groups;
  return sum_of(design_.rows, [=](std::size_t row) {
    const double residual = residuals[row] -= a[groups[row]];
    return residual * residual;
  });
}

}  // namespace scottknott
