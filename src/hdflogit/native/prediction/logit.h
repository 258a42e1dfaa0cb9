// Choice probabilities in all of a fit's draws at once, and their sums over occasions.
#pragma once

#include <cfloat>

#include "arena.h"
#include "kernel.h"
#include "simd.h"

namespace hdflogit {
namespace {

// One occasion at a time. Each row holds all the draws, padded to whole vectors.
struct Logit {
  Logit(const Occasions& o, Arena& arena)
      : o(o),
        row(round_up(o.draws, kWidth) / kWidth),
        beta(arena.take<Vec>((o.coefficients + 1) * row)),
        p(arena.take<Vec>(o.brands * row)),
        scale(arena.take<Vec>(row)) {}

  void move_to(int64_t occasion) {
    if (o.cell[occasion] != cell) load_cell(o.cell[occasion]);
    const bool* available = o.available + occasion * o.brands;
    const int64_t row = this->row, covariates = o.covariates;
    const int64_t first_intercept = o.brands + covariates - o.coefficients;
    Vec *const beta = this->beta, *const scale = this->scale;

    for (int64_t v = 0; v < row; ++v) scale[v] = splat(-FLT_MAX);
    for (int64_t j = 0; j < o.brands; ++j) {
      Vec* utility = p + j * row;
      if (!available[j]) {
        for (int64_t v = 0; v < row; ++v) utility[v] = splat(-__builtin_inff());
        continue;
      }
      const float* x = o.x + (occasion * o.brands + j) * covariates;
      // The row after the last coefficient stays zero.
      const Vec* sum =
          beta + (j < first_intercept ? o.coefficients : covariates + j - first_intercept) * row;
      for (int64_t k = 0; k < covariates; ++k, sum = utility) {
        const Vec value = splat(x[k]), *slope = beta + k * row;
        for (int64_t v = 0; v < row; ++v) utility[v] = sum[v] + value * slope[v];
      }
      for (int64_t v = 0; v < row; ++v) scale[v] = larger(scale[v], utility[v] = sum[v]);
    }
    Vec* const p = this->p;
    const int64_t end = o.brands * row;
    for (int64_t v = 0; v < row; ++v) {
      Vec total{};
      const Vec best = scale[v];
      for (int64_t i = v; i < end; i += row) total += p[i] = exp_nonpositive(p[i] - best, -87.f);
      scale[v] = 1.f / larger(splat(1.f), total);  // it is zero where no brand is on offer
    }
    for (int64_t i = 0; i < end; i += row)
      for (int64_t v = 0; v < row; ++v) p[i + v] *= scale[v];
  }

  void load_cell(int64_t next) {
    cell = next;
    for (int64_t k = 0; k < o.coefficients; ++k)
      std::memcpy(beta + k * row, o.beta + (cell * o.coefficients + k) * o.draws, 4 * o.draws);
  }

  const Occasions& o;
  const int64_t row;
  Vec *const beta, *const p, *const scale;
  int64_t cell = -1;
};

// add(occasion) adds to partial, which is emptied into float64 before rounding builds up.
template <typename Add>
void sum_by_group(Logit& logit, int64_t rows, Vec* partial, const Sums& s, Add add) {
  constexpr int kMostInFloat = 32;
  const int64_t count = logit.o.count, draws = logit.o.draws;
  for (int64_t occasion = 0, held = 0; occasion < count; ++occasion) {
    logit.move_to(occasion);
    add(occasion);
    const int64_t group = s.group[occasion];
    if (++held < kMostInFloat && occasion + 1 < count && s.group[occasion + 1] == group) continue;
    for (int64_t r = 0; r < rows; ++r) {
      const float* source = reinterpret_cast<const float*>(partial + r * logit.row);
      double* target = s.sums + (group * rows + r) * draws;
      for (int64_t d = 0; d < draws; ++d) target[d] += source[d];
    }
    std::memset(partial, 0, rows * logit.row * sizeof(Vec));
    held = 0;
  }
}

bool probabilities(const Occasions& o, float* result) {
  Arena arena;
  Logit logit(o, arena);
  if (!arena.ready()) return false;
  for (int64_t occasion = 0; occasion < o.count; ++occasion) {
    logit.move_to(occasion);
    for (int64_t j = 0; j < o.brands; ++j)
      std::memcpy(result + (j * o.count + occasion) * o.draws, logit.p + j * logit.row,
                  4 * o.draws);
  }
  return true;
}

bool demand(const Occasions& o, const Sums& s, int64_t values, const float* value) {
  Arena arena;
  Logit logit(o, arena);
  const int64_t rows = values * o.brands, row = logit.row;
  Vec* const partial = arena.take<Vec>(rows * row);
  if (!arena.ready()) return false;
  sum_by_group(logit, rows, partial, s, [&](int64_t occasion) {
    for (int64_t r = 0; r < rows; ++r) {
      const Vec weight = splat(s.weight[occasion] * value[occasion * rows + r]);
      const Vec* p = logit.p + r % o.brands * row;
      for (int64_t v = 0; v < row; ++v) partial[r * row + v] += weight * p[v];
    }
  });
  return true;
}

bool demand_slopes(const Occasions& o, const Sums& s, const Changes& c) {
  Arena arena;
  Logit logit(o, arena);
  const int64_t brands = o.brands, rows = (1 + c.count) * brands, row = logit.row;
  Vec *const partial = arena.take<Vec>(rows * row), *const pull = arena.take<Vec>(row);
  if (!arena.ready()) return false;
  sum_by_group(logit, rows, partial, s, [&](int64_t occasion) {
    const Vec weight = splat(s.weight[occasion]), *p = logit.p;
    for (int64_t i = 0; i < brands * row; ++i) partial[i] += weight * p[i];
    for (int64_t change = 0; change < c.count; ++change) {
      const int64_t brand = c.brand[change];
      for (int64_t v = 0; v < row; ++v) pull[v] = Vec{};
      for (int64_t term = 0; term < c.terms; ++term) {
        const Vec slope = weight * c.slope[(term * o.count + occasion) * c.count + change];
        const Vec *beta = logit.beta + c.term[term] * row, *own = p + brand * row;
        for (int64_t v = 0; v < row; ++v) pull[v] += slope * beta[v] * own[v];
      }
      for (int64_t j = 0; j < brands; ++j) {
        const Vec itself = splat(j == brand);
        Vec* target = partial + ((1 + change) * brands + j) * row;
        for (int64_t v = 0; v < row; ++v) target[v] += pull[v] * (itself - p[j * row + v]);
      }
    }
  });
  return true;
}

}  // namespace
}  // namespace hdflogit
