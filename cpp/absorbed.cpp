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

// `b` is null while it is still zero.
void AbsorbedSolver::update_residuals(const double* y, double centre, const double* b, double* a,
                                      double* residuals) const {
  const std::size_t rows = design_.rows;
  const std::int32_t* groups = design_.groups;
  for (std::size_t row = 0; row < rows; ++row) residuals[row] = y[row] - centre;
  for (std::size_t i = 0; b && i < design_.blocks.size(); ++i) {
    const ColumnBlock block = design_.blocks[i];
    for (std::size_t row = 0; row < rows; ++row) {
      residuals[row] -= b[column_of(block, row)] * value_of(block, row);
    }
  }
  std::fill(a, a + design_.group_count, 0.0);
  add_by_code(rows, groups, [&](std::size_t row) { return residuals[row]; }, a);
  for (std::size_t group = 0; group < design_.group_count; ++group) {
    a[group] *= design_.weights[group];
  }
  for (std::size_t row = 0; row < rows; ++row) residuals[row] -= a[groups[row]];
}

void AbsorbedSolver::correct(const double* residuals, double* b) {
  std::fill(gradient_.begin(), gradient_.end(), 0.0);
  for (const ColumnBlock block : design_.blocks) {
    const auto product = [&](std::size_t row) { return residuals[row] * value_of(block, row); };
    add_by_code(design_.rows, block.codes, product, gradient_.data() + block.offset);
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
  update_residuals(y, centre, nullptr, a, residuals);
  for (int pass = 0; pass < passes && factor_.rank > 0; ++pass) {
    correct(residuals, b);
    update_residuals(y, centre, b, a, residuals);
  }
  return sum_of(design_.rows, [&](std::size_t row) { return residuals[row] * residuals[row]; });
}

}  // namespace scottknott
