// The gradient in the means and factors of some rows, summed over households.
#pragma once

#include "batch.h"

namespace hdflogit {
namespace {

// Vectors run along a factor's row, not over households, so no product needs a sum across lanes.
class RowSums {
 public:
  RowSums(const Rows& rows, double* sums, Arena& arena)
      : rows_(rows),
        vectors_(round_up(rows.n, kWidth) / kWidth),
        means_(sums),
        factors_(sums + rows.count * rows.length),
        d_means_(arena.take<Vec>(rows.size)),
        d_factors_(arena.take<Vec>(rows.size * vectors_)),
        noise_(arena.take<Vec>(kWidth * vectors_)) {
    for (int lane = 0; lane < kWidth; ++lane) lane_starts_[lane] = lane * vectors_ * kWidth;
  }

  // The place after the last sum.
  double* end() const { return factors_ + rows_.count * rows_.length * rows_.length; }

  void add(const Vec* d_value) {
    const int64_t n = rows_.n;
    for (int64_t i = 0; i < rows_.size; ++i) d_means_[i] += d_value[i];
    for (int64_t first = 0; first < rows_.size; first += n) {
      for (int64_t k = 0; k < n; k += 4) {
        const Vec* const noise = rows_.noise + first + k;
        Vec four[4] = {noise[0], noise[1], noise[2], noise[3]};
        scatter4(reinterpret_cast<float*>(noise_) + k, lane_starts_, four);
      }
      for (int64_t j = first; j < first + n; j += 4) {
        int64_t v = 0;
        for (; v + 2 <= vectors_; v += 2) add_products<2>(d_value + j, j, v);
        if (v < vectors_) add_products<1>(d_value + j, j, v);
      }
    }
    if (++waiting_ == kBatches) flush();
  }

  // Moves the sums so far to float64.
  void flush() {
    rows_.for_entries([&](int64_t given, int64_t padded) {
      means_[given] += total(d_means_[padded]);
      const float* const row = reinterpret_cast<const float*>(d_factors_ + padded * vectors_);
      for (int64_t k = 0; k < rows_.length; ++k) factors_[given * rows_.length + k] += row[k];
    });
    std::memset(d_means_, 0, rows_.size * sizeof(Vec));
    std::memset(d_factors_, 0, rows_.size * vectors_ * sizeof(Vec));
    waiting_ = 0;
  }

 private:
  // In the four rows from j, and kVectors vectors of columns from v.
  template <int kVectors>
  INLINE void add_products(const Vec* d_value, int64_t j, int64_t v) {
    const float* const d = reinterpret_cast<const float*>(d_value);
    const Vec* noise = noise_ + v;
    Vec sums[4][kVectors] = {};
    for (int lane = 0; lane < kWidth; ++lane, noise += vectors_)
      for (int i = 0; i < 4; ++i)
        for (int c = 0; c < kVectors; ++c) sums[i][c] += d[i * kWidth + lane] * noise[c];
    for (int i = 0; i < 4; ++i)
      for (int c = 0; c < kVectors; ++c) d_factors_[(j + i) * vectors_ + v + c] += sums[i][c];
  }

  static constexpr int kBatches = 24;
  const Rows& rows_;
  const int64_t vectors_;  // in a factor's row
  double *const means_, *const factors_;
  Vec *const d_means_, *const d_factors_;
  Vec* const noise_;  // of one row: [lane, entry]
  uint32_t lane_starts_[kWidth];
  int waiting_ = 0;
};

}  // namespace
}  // namespace hdflogit
