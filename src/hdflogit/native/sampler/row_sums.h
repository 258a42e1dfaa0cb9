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
        vectors_(rows.has_blocks() ? 0 : round_up(rows.n, kWidth) / kWidth),
        means_(sums),
        factors_(sums + rows.count * rows.length),
        d_means_(arena.take<Vec>(rows.size)),
        d_factors_(arena.take<Vec>(rows.size * vectors_)),
        noise_(arena.take<Vec>(kWidth * vectors_)) {
    for (int lane = 0; lane < kWidth; ++lane) lane_starts_[lane] = lane * vectors_ * kWidth;
  }

  // The place after the last sum.
  double* end() const { return factors_ + rows_.count * rows_.length * columns(); }

  void add(const Vec* d_value) {
    const int64_t n = rows_.n;
    for (int64_t i = 0; i < rows_.size; ++i) d_means_[i] += d_value[i];
    for (int64_t first = 0; vectors_ && first < rows_.size; first += n) {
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
      for (int64_t k = 0; k < columns(); ++k) factors_[given * rows_.length + k] += row[k];
    });
    std::memset(d_means_, 0, rows_.size * sizeof(Vec));
    std::memset(d_factors_, 0, rows_.size * vectors_ * sizeof(Vec));
    waiting_ = 0;
  }

 private:
  // BlockSums takes the gradient in factors that have blocks.
  int64_t columns() const { return rows_.has_blocks() ? 0 : rows_.length; }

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

// The gradient in each group's BlockFactor. Each lane keeps its own sums until they are written.
class BlockSums {
 public:
  BlockSums(const Rows& rows, Arena& arena)
      : rows_(rows), layout_(rows.layout), sums_(arena.take<LaneBlocks>(layout_.groups)) {
    for (int group = 0; arena.ready() && group < layout_.groups; ++group)
      sums_[group].allocate(layout_, rows.length, arena);
    scores_ = arena.take<Vec>(rows.count * kMostKinds);
  }

  void add(const Vec* d_value) {
    for (int group = 0, r = 0; group < layout_.groups; r += layout_.rows[group++]) {
      const BlockFactor& f = rows_.block_factor(r);
      const LaneBlocks& sums = sums_[group];
      const int count = layout_.rows[group];
      const int64_t n = rows_.n;
      const Vec *const d = d_value + r * n, *const noise = rows_.noise + r * n;
      f.forwards([&](int64_t first, int size) {
        for (int64_t j = first; j < first + size; ++j)
          for (int k = 0; k < size; ++k) {
            Vec sum = sums.within[j * f.width + k];
            for (int row = 0; row < count; ++row)
              sum += d[row * n + j] * noise[row * n + first + k];
            sums.within[j * f.width + k] = sum;
          }
      });
      std::memset(scores_, 0, count * kMostKinds * sizeof(Vec));
      f.forwards([&](int64_t first, int size) {
        add_through_scores(f, count, first, size, d, f.right, noise, sums.left);
      });
      std::memset(scores_, 0, count * kMostKinds * sizeof(Vec));
      f.backwards([&](int64_t first, int size) {
        add_through_scores(f, count, first, size, noise, f.left, d, sums.right);
      });
    }
  }

  // In the order and the padded shapes of Python's BlockFactor. Returns the place after the last.
  double* write(double* within) const {
    const int64_t slots = int64_t{layout_.groups} * layout_.blocks * layout_.width;
    double* const loadings = within + slots * layout_.width;
    double* const gains = loadings + slots * layout_.kinds;
    for (int group = 0; group < layout_.groups; ++group) {
      const LaneBlocks& s = sums_[group];
      s.for_slots(group, layout_.kinds, [&](int64_t square, int64_t tall, int64_t j, int used) {
        for (int k = 0; k < used; ++k) within[square + k] = total(s.within[j * s.width + k]);
        for (int q = 0; q < layout_.kinds; ++q) {
          loadings[tall + q] = total(s.left[j * s.kinds + q]);
          gains[tall + q] = total(s.right[j * s.kinds + q]);
        }
      });
    }
    return gains + slots * layout_.kinds;
  }

 private:
  // For one block: sums += x scores', and then scores += weights' y, over `count` rows of x and y.
  INLINE void add_through_scores(const BlockFactor& f, int count, int64_t first, int size,
                                 const Vec* x, const float* weights, const Vec* y,
                                 Vec* __restrict sums) {
    const int64_t n = rows_.n;
    for (int64_t j = first; j < first + size; ++j)
      for (int q = 0; q < f.kinds; q += 4) {
        Vec four[4] = {};
        for (int row = 0; row < count; ++row)
          for (int i = 0; i < 4; ++i) four[i] += x[row * n + j] * scores_[row * kMostKinds + q + i];
        for (int i = 0; i < 4; ++i) sums[j * f.kinds + q + i] += four[i];
      }
    for (int row = 0; row < count; ++row)
      f.gather(weights + first * f.kinds, y + row * n + first, size, scores_ + row * kMostKinds);
  }

  const Rows& rows_;
  const BlockLayout& layout_;
  LaneBlocks* const sums_;  // [group]
  Vec* scores_;             // [row, kind]
};

}  // namespace
}  // namespace hdflogit
