// Cholesky factors and triangular solves of one small matrix, in float64.
#pragma once

#include "arena.h"
#include "kernel.h"
#include "simd.h"

namespace hdflogit {
namespace {

typedef double Doubles __attribute__((vector_size(sizeof(Vec))));
constexpr int kDoubles = kWidth / 2, kStrip = 4 * kDoubles;  // the columns held in registers

// In one strip of columns: row -= the sum over k < count of times[k * step] rows[k * stride].
INLINE void eliminate(double* row, const double* times, int64_t step, const double* rows,
                      int64_t stride, int64_t count) {
  Doubles rest[4];
  for (int v = 0; v < 4; ++v) rest[v] = load<Doubles>(row + v * kDoubles);
  for (int64_t k = 0; k < count; ++k)
    for (int v = 0; v < 4; ++v)
      rest[v] -= times[k * step] * load<Doubles>(rows + k * stride + v * kDoubles);
  for (int v = 0; v < 4; ++v) std::memcpy(row + v * kDoubles, &rest[v], sizeof(Doubles));
}

// Works on the transpose, where each update is a run of memory.
void cholesky(const double* a, int64_t n, double* lower) {
  static_assert(kLargestFactor % kStrip == 0);
  alignas(Doubles) double upper[kLargestFactor][kLargestFactor];
  for (int64_t i = 0; i < n; ++i) {
    double* const row = upper[i];
    const int64_t first = i / kStrip * kStrip;
    std::memset(row + first, 0, (round_up(n, kStrip) - first) * sizeof(double));
    for (int64_t j = i; j < n; ++j) row[j] = (a[i * n + j] + a[j * n + i]) / 2;
    for (int64_t j = first; j < n; j += kStrip)
      eliminate(row + j, upper[0] + i, kLargestFactor, upper[0] + j, kLargestFactor, i);
    if (!(row[i] > 0)) {
      for (int64_t j = 0; j < n * n; ++j) lower[j] = __builtin_nan("");
      return;
    }
    const double inverse = 1 / __builtin_sqrt(row[i]);
    for (int64_t j = i; j < n; ++j) row[j] *= inverse;
  }
  for (int64_t i = 0; i < n; ++i)
    for (int64_t j = 0; j < n; ++j) lower[i * n + j] = j <= i ? upper[j][i] : 0;
}

void solve_lower(const double* lower, int64_t n, const double* columns, int64_t m, bool transposed,
                 double* solution) {
  alignas(Doubles) double x[kLargestFactor][kStrip];
  for (int64_t first = 0; first < m; first += kStrip) {
    const int64_t width = m - first < kStrip ? m - first : kStrip;
    for (int64_t i = 0; i < n; ++i) {
      std::memset(x[i], 0, sizeof x[i]);
      std::memcpy(x[i], columns + i * m + first, width * sizeof(double));
    }
    for (int64_t done = 0; done < n; ++done) {
      const int64_t i = transposed ? n - 1 - done : done;
      if (!transposed)
        eliminate(x[i], lower + i * n, 1, x[0], kStrip, done);
      else if (done)
        eliminate(x[i], lower + (n - 1) * n + i, -n, x[n - 1], -kStrip, done);
      const double inverse = 1 / lower[i * n + i];
      for (double& entry : x[i]) entry *= inverse;
    }
    for (int64_t i = 0; i < n; ++i)
      std::memcpy(solution + i * m + first, x[i], width * sizeof(double));
  }
}

}  // namespace
}  // namespace hdflogit
