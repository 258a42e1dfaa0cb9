// Each household's metric for each row of its noise: the Cholesky factor R of I + F' H F, where F
// is the row's factor and H the information about the row's value.
#pragma once

#include "batch.h"

namespace hdflogit {
namespace {

class Metrics {
 public:
  Metrics(const Rows& rows, const Trajectory& f, Arena& arena)
      : rows_(rows),
        f_(f),
        n_(rows.n),
        dense_size_(rows.has_blocks() || !rows.count ? 0 : n_ * n_),
        information_(arena.take<Vec>(n_ * f.neighbours)),
        weighted_(arena.take<Vec>(n_ * f.neighbours)),
        damping_(arena.take<Vec>(n_)),
        dense_(arena.take<Vec>(rows.count * dense_size_)),
        square_(arena.take<Vec>(dense_size_)),
        product_(arena.take<Vec>(rows.count > 2 ? dense_size_ : 0)),
        multiple_(arena.take<float>(rows.count + 1)),
        blocks_(arena.take<LaneBlocks>(rows.count)),
        whitening_(rows.layout, rows.length, arena) {
    for (int r = 0; arena.ready() && rows.has_blocks() && r < rows.count; ++r)
      blocks_[r].allocate(rows.layout, rows.length, arena);
    for (int r = 2; arena.ready() && r < rows.count; ++r) multiple_[r] = multiple_of_last(r);
  }

  // For the `count` households from `first`, of that many in all.
  void build(int64_t first, int count, int64_t households) {
    const int64_t length = rows_.length, width = f_.neighbours;
    for (int64_t i = 0; i < length * width; ++i)
      information_[i] = load_lanes(f_.information + i * households + first, count);
    for (int64_t j = 0; j < length; ++j)
      damping_[j] = inverse_root(1.f + information_[j * width] * float(f_.level_variance[j]));
    rows_.has_blocks() ? build_blocks() : build_dense();
  }

  // x = R^-1 x
  void solve(int r, Vec* x) const { rows_.has_blocks() ? blocks_[r].solve(x) : dense(r).solve(x); }

  // x = R'^-1 x
  void solve_transposed(int r, Vec* x) const {
    rows_.has_blocks() ? blocks_[r].solve_transposed(x) : dense(r).solve_transposed(x);
  }

  // out = H x, for the levels.
  void inform(const Vec* x, Vec* out) const {
    const int64_t width = f_.neighbours;
    for (int64_t j = 0; j < n_; ++j) {
      Vec sum{};
      for (int64_t i = j * width; j < rows_.length && i < (j + 1) * width; ++i)
        sum += information_[i] * x[f_.neighbour[i]];
      out[j] = sum;
    }
  }

 private:
  Cholesky dense(int r) const { return {dense_ + r * n_ * n_, n_}; }

  // Row r's F' H F as a multiple of the row before, or zero if it is none.
  float multiple_of_last(int r) const {
    const int64_t length = rows_.length;
    const double *moving = f_.moving + r * length, *steady = f_.steady + r * length;
    bool alike = rows_.shares_factor_with_last(r);
    for (int64_t j = 0; j < length; ++j)
      alike &= moving[j] == moving[0] && moving[j - length] == moving[-length] &&
               steady[j] == 0 && steady[j - length] == 0;
    const double ratio = moving[0] / moving[-length];
    return alike && ratio < 1e3 ? ratio * ratio : 0;
  }

  // Calls visit(slot, coefficient k, H[j, k]) for row r and each k in the category of j.
  template <typename Visit>
  INLINE int for_neighbours(int r, int64_t j, Visit visit) const {
    const int64_t width = f_.neighbours;
    const double *moving = f_.moving + r * rows_.length, *steady = f_.steady + r * rows_.length;
    const int32_t* neighbour = f_.neighbour + j * width;
    int used = 0;
    for (; used < width && (used == 0 || neighbour[used] != j); ++used) {
      const int k = neighbour[used];
      const float both_moving = moving[j] * moving[k], both_steady = steady[j] * steady[k];
      const Vec response = both_moving + both_steady * damping_[j] * damping_[k];
      visit(used, k, information_[j * width + used] * response);
    }
    return used;
  }

  void build_blocks() {
    float multiple = 1;
    for (int r = 0; r < rows_.count; ++r) {
      const BlockFactor& factor = rows_.block_factor(r);
      multiple = multiple_[r] ? multiple * multiple_[r] : 1;
      if (!multiple_[r]) {
        factor.forwards([&](int64_t first, int size) {
          for (int64_t j = first; j < first + size; ++j)
            for_neighbours(r, j, [&](int, int k, Vec h) {
              weighted_[j * factor.width + k - first] = h;
            });
        });
        whitening_.take_product(factor, weighted_);
      }
      whitening_.factor(factor, multiple, blocks_[r]);
    }
  }

  void build_dense() {
    for (int r = 0; r < rows_.count; ++r) {
      if (multiple_[r]) {
        for (int64_t j = 0; j < n_; ++j)
          for (int64_t i = j * n_; i <= j * n_ + j; ++i)
            dense(r).r[i] = product_[i] *= multiple_[r];
        dense(r).factor_with_identity();
        continue;
      }
      const float* factor = rows_.factor(r);
      for (int64_t j = 0; j < rows_.length; ++j) {
        const int32_t* neighbour = f_.neighbour + j * f_.neighbours;
        const int used = for_neighbours(r, j, [&](int slot, int, Vec h) { weighted_[slot] = h; });
        for (int64_t column = 0; column <= j; column += 4) {
          Vec sums[4] = {};
          for (int k = 0; k < used; ++k)
            for (int i = 0; i < 4; ++i)
              sums[i] += weighted_[k] * factor[neighbour[k] * n_ + column + i];
          for (int i = 0; i < 4; ++i) square_[j * n_ + column + i] = sums[i];
        }
      }
      lower_of_transposed_product(factor, dense(r).r);
      if (multiple_[r + 1]) std::memcpy(product_, dense(r).r, n_ * n_ * sizeof(Vec));
      dense(r).factor_with_identity();
    }
  }

  // The lower triangle of F' square_, which needs only the lower triangle of square_.
  void lower_of_transposed_product(const float* factor, Vec* __restrict out) const {
    const Vec* const __restrict square = square_;
    const int64_t n = n_;
    for (int64_t j = 0; j < n; j += 4)
      for (int64_t column = 0; column < j + 4; column += 2) {
        Vec even[4] = {}, odd[4] = {};
        for (int64_t k = j; k < n; ++k)
          for (int i = 0; i < 4; ++i) {
            even[i] += factor[k * n + j + i] * square[k * n + column];
            odd[i] += factor[k * n + j + i] * square[k * n + column + 1];
          }
        for (int i = 0; i < 4; ++i) {
          out[(j + i) * n + column] = even[i];
          out[(j + i) * n + column + 1] = odd[i];
        }
      }
  }

  const Rows& rows_;
  const Trajectory& f_;
  const int64_t n_, dense_size_;
  Vec *const information_, *const weighted_, *const damping_, *const dense_, *const square_;
  Vec* const product_;     // a dense F' H F, kept for the next row
  float* const multiple_;  // [row]: see multiple_of_last
  LaneBlocks* const blocks_;
  BlockWhitening whitening_;
};

}  // namespace
}  // namespace hdflogit
