// Linear algebra on several households at once, one in each lane of a vector.
// Matrices are square and row-major, with a size n that is a multiple of four. Four results are
// built together, to hide the latency of a multiply-add.
#pragma once

#include "simd.h"

namespace {

enum Shape { kLower, kFull };

template <typename T>
INLINE Vec load_lanes(const T* source, int count) {
  typedef T Wide __attribute__((vector_size(sizeof(T) * kWidth)));
  if (count == kWidth) {
    Wide whole;
    std::memcpy(&whole, source, sizeof whole);
    return as_floats(whole);
  }
  Vec v{};
  for (int lane = 0; lane < count; ++lane) v[lane] = source[lane];
  return v;
}

template <typename T>
INLINE void store_lanes(T* target, int count, Vec v) {
  if (count == kWidth)
    for (int lane = 0; lane < kWidth; ++lane) target[lane] = v[lane];
  else
    for (int lane = 0; lane < count; ++lane) target[lane] = v[lane];
}

inline Vec dot(const Vec* a, const Vec* b, int64_t count) {
  Vec sums[4] = {};
  for (int64_t k = 0; k < count; k += 4)
    for (int i = 0; i < 4; ++i) sums[i] += a[k + i] * b[k + i];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// out = m x, for a matrix that all lanes share.
template <Shape kShape>
void multiply(const float* m, int64_t n, const Vec* __restrict x, Vec* __restrict out) {
  for (int64_t j = 0; j < n; j += 4) {
    Vec sums[4] = {}, odd[4] = {};
    for (int64_t k = 0, end = kShape == kLower ? j + 4 : n; k < end; k += 2)
      for (int i = 0; i < 4; ++i) {
        sums[i] += m[(j + i) * n + k] * x[k];
        odd[i] += m[(j + i) * n + k + 1] * x[k + 1];
      }
    for (int i = 0; i < 4; ++i) out[j + i] = sums[i] + odd[i];
  }
}

// out = m' x
template <Shape kShape>
void multiply_transposed(const float* m, int64_t n, const Vec* __restrict x, Vec* __restrict out) {
  for (int64_t j = 0; j < n; j += 4) {
    Vec sums[4] = {}, odd[4] = {};
    for (int64_t k = kShape == kLower ? j : 0; k < n; k += 2)
      for (int i = 0; i < 4; ++i) {
        sums[i] += m[k * n + j + i] * x[k];
        odd[i] += m[(k + 1) * n + j + i] * x[k + 1];
      }
    for (int i = 0; i < 4; ++i) out[j + i] = sums[i] + odd[i];
  }
}

// A Cholesky factor r of each lane's own matrix. Its diagonal holds reciprocals.
struct Cholesky {
  Vec* r;
  int64_t n;

  // x = r^-1 x
  void solve(Vec* __restrict x) const {
    for (int64_t j = 0; j < n; j += 4) {
      const Vec* rows = r + j * n;
      Vec rest[4] = {x[j], x[j + 1], x[j + 2], x[j + 3]};
      for (int64_t k = 0; k < j; ++k)
        for (int i = 0; i < 4; ++i) rest[i] -= rows[i * n + k] * x[k];
      for (int i = 0; i < 4; ++i) {
        for (int k = 0; k < i; ++k) rest[i] -= rows[i * n + j + k] * rest[k];
        x[j + i] = rest[i] *= rows[i * n + j + i];
      }
    }
  }

  // x = r'^-1 x
  void solve_transposed(Vec* __restrict x) const {
    for (int64_t j = n - 4; j >= 0; j -= 4) {
      Vec rest[4] = {x[j], x[j + 1], x[j + 2], x[j + 3]};
      for (int64_t k = n - 1; k >= j + 4; --k)
        for (int i = 0; i < 4; ++i) rest[i] -= r[k * n + j + i] * x[k];
      for (int i = 3; i >= 0; --i) {
        for (int k = 3; k > i; --k) rest[i] -= r[(j + k) * n + j + i] * rest[k];
        x[j + i] = rest[i] *= r[(j + i) * n + j + i];
      }
    }
  }

  // Factors I + a in place, where r holds the lower triangle of a positive semi-definite a.
  void factor_with_identity() const {
    for (int64_t j = 0; j < n; j += 4) {
      factor_two_rows<0>(j, j);
      factor_two_rows<2>(j + 2, j);
      for (int64_t below = j + 4; below < n; below += 2) factor_two_rows<4>(below, j);
    }
  }

  // In the four columns from j. The first row lies kDepth below j, or more if that is 4.
  template <int kDepth>
  INLINE void factor_two_rows(int64_t first, int64_t j) const {
    const int64_t n = this->n;
    Vec *const own = r + j * n, *const rows = r + first * n;
    Vec rest[2][4];
    for (int i = 0; i < 2; ++i)
      for (int c = 0; c < 4; ++c) rest[i][c] = rows[i * n + j + c];
    for (int64_t k = 0; k < j; ++k)
      for (int i = 0; i < 2; ++i)
        for (int c = 0; c < 4; ++c) rest[i][c] -= rows[i * n + k] * own[c * n + k];
#pragma GCC unroll 4
    for (int c = 0; c < 4; ++c)
#pragma GCC unroll 2
      for (int i = 0; i < 2; ++i) {
        if (c > kDepth + i) continue;
        Vec& entry = rest[i][c];
#pragma GCC unroll 4
        for (int k = 0; k < c; ++k) entry -= rest[i][k] * own[c * n + j + k];
        // A pivot is at least 1, but for rounding.
        entry = c == kDepth + i ? inverse_root(1.f + larger(entry, Vec{}))
                                : entry * own[c * n + j + c];
        rows[i * n + j + c] = entry;
      }
  }
};

}  // namespace
