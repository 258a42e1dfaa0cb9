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
    return __builtin_convertvector(whole, Vec);
  }
  Vec v{};
  for (int lane = 0; lane < count; ++lane) v[lane] = source[lane];
  return v;
}

INLINE void store_lanes(double* target, int count, Vec v) {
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

// sums += a b'
template <Shape kShape>
void add_outer(const Vec* __restrict a, const Vec* __restrict b, int64_t n, Vec* __restrict sums) {
  for (int64_t j = 0; j < n; j += 4)
    for (int64_t k = 0, end = kShape == kLower ? j + 4 : n; k < end; ++k)
      for (int i = 0; i < 4; ++i) sums[(j + i) * n + k] += a[j + i] * b[k];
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
    for (int64_t j = 0; j < n; ++j) {
      Vec* const own = r + j * n;
      Vec pivot = own[j];
      for (int64_t k = 0; k < j; ++k) pivot -= own[k] * own[k];
      // Such a pivot is at least 1, but for rounding.
      own[j] = 1.f / root(1.f + larger(pivot, Vec{}));
      int64_t below = j + 1;
      for (; below % 4; ++below) {
        Vec* const other = r + below * n;
        Vec rest = other[j];
        for (int64_t k = 0; k < j; ++k) rest -= other[k] * own[k];
        other[j] = rest * own[j];
      }
      for (; below < n; below += 4) {
        Vec* const rows = r + below * n;
        Vec rest[4] = {rows[j], rows[n + j], rows[2 * n + j], rows[3 * n + j]};
        for (int64_t k = 0; k < j; ++k)
          for (int i = 0; i < 4; ++i) rest[i] -= rows[i * n + k] * own[k];
        for (int i = 0; i < 4; ++i) rows[i * n + j] = rest[i] * own[j];
      }
    }
  }
};

}  // namespace
