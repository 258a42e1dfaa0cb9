// Linear algebra on the block-triangular matrices of linked covariances, in time that grows in step
// with the number of categories. BlockFactor in block_factor.py describes them.
#pragma once

#include "arena.h"
#include "kernel.h"
#include "lanes.h"

namespace hdflogit {
namespace {

// Block [b, b] is `within`, and block [b, earlier] is left[b] right[earlier]'. A number is a float
// if all lanes share the matrix, and a Vec if each has its own.
template <typename Number>
struct BlockMatrix {
  void allocate(const BlockLayout& layout, int64_t coefficients, Arena& arena) {
    sizes = layout.sizes;
    blocks = layout.blocks;
    width = layout.width;
    kinds = round_up(layout.kinds, 4);
    length = coefficients;
    within = arena.take<Number>(length * width);
    left = arena.take<Number>(length * kinds);
    right = arena.take<Number>(length * kinds);
  }

  // Calls visit(first coefficient, size) for each block.
  template <typename Visit>
  INLINE void forwards(Visit visit) const {
    for (int64_t b = 0, first = 0; b < blocks; first += sizes[b++]) visit(first, sizes[b]);
  }

  template <typename Visit>
  INLINE void backwards(Visit visit) const {
    for (int64_t b = blocks - 1, end = length; b >= 0; end -= sizes[b--])
      visit(end - sizes[b], sizes[b]);
  }

  // Calls visit(index in Python's padded `within`, in its `loadings`, coefficient, block's size).
  template <typename Visit>
  void for_slots(int64_t group, int64_t given_kinds, Visit visit) const {
    int64_t slots = group * blocks * width;
    forwards([&](int64_t first, int size) {
      for (int j = 0; j < size; ++j)
        visit((slots + j) * width, (slots + j) * given_kinds, first + j, size);
      slots += width;
    });
  }

  // One row of `left` or `right`, times the scores.
  INLINE Vec weigh(const Number* __restrict row, const Vec* __restrict scores) const {
    Vec even{}, odd{};
    for (int q = 0; q < kinds; q += 4) {
      even += row[q] * scores[q] + row[q + 2] * scores[q + 2];
      odd += row[q + 1] * scores[q + 1] + row[q + 3] * scores[q + 3];
    }
    return even + odd;
  }

  // scores += rows' x, for `size` rows of `left` or `right`.
  INLINE void gather(const Number* __restrict rows, const Vec* __restrict x, int size,
                     Vec* __restrict scores) const {
    for (int q = 0; q < kinds; q += 4) {
      Vec sums[4] = {};
      for (int j = 0; j < size; ++j)
        for (int i = 0; i < 4; ++i) sums[i] += rows[j * kinds + q + i] * x[j];
      for (int i = 0; i < 4; ++i) scores[q + i] += sums[i];
    }
  }

  // out = this x. With kLower, `within` is triangular.
  template <Shape kShape>
  void multiply(const Vec* __restrict x, Vec* __restrict out) const {
    Vec scores[kMostKinds] = {};
    forwards([&](int64_t first, int size) {
      for (int64_t j = first; j < first + size; ++j) {
        Vec sum = weigh(left + j * kinds, scores);
        for (int k = 0, end = kShape == kLower ? j - first + 1 : size; k < end; ++k)
          sum += within[j * width + k] * x[first + k];
        out[j] = sum;
      }
      gather(right + first * kinds, x + first, size, scores);
    });
  }

  // out = this' x
  template <Shape kShape>
  void multiply_transposed(const Vec* __restrict x, Vec* __restrict out) const {
    Vec scores[kMostKinds] = {};
    backwards([&](int64_t first, int size) {
      for (int j = 0; j < size; ++j) {
        Vec sum = weigh(right + (first + j) * kinds, scores);
        for (int64_t k = first + (kShape == kLower ? j : 0); k < first + size; ++k)
          sum += within[k * width + j] * x[k];
        out[first + j] = sum;
      }
      gather(left + first * kinds, x + first, size, scores);
    });
  }

  // x = this^-1 x, where `within` is triangular and its diagonal holds reciprocals.
  void solve(Vec* __restrict x) const {
    Vec scores[kMostKinds] = {};
    forwards([&](int64_t first, int size) {
      for (int64_t j = first; j < first + size; ++j) {
        Vec rest = x[j] - weigh(left + j * kinds, scores);
        for (int k = 0; k < j - first; ++k) rest -= within[j * width + k] * x[first + k];
        x[j] = rest * within[j * width + j - first];
      }
      gather(right + first * kinds, x + first, size, scores);
    });
  }

  // x = this'^-1 x
  void solve_transposed(Vec* __restrict x) const {
    Vec scores[kMostKinds] = {};
    backwards([&](int64_t first, int size) {
      for (int j = size - 1; j >= 0; --j) {
        Vec rest = x[first + j] - weigh(right + (first + j) * kinds, scores);
        for (int64_t k = first + size - 1; k > first + j; --k) rest -= within[k * width + j] * x[k];
        x[first + j] = rest * within[(first + j) * width + j];
      }
      gather(left + first * kinds, x + first, size, scores);
    });
  }

  const int32_t* sizes;
  int blocks, width, kinds;  // the kinds are padded with zeros
  int64_t length;
  Number *within, *left, *right;  // [coefficient, slot], and twice [coefficient, kind]
};

using BlockFactor = BlockMatrix<float>;
using LaneBlocks = BlockMatrix<Vec>;

// Each lane's Cholesky factor of I + F' H F, for a block-diagonal H. It has the form of F.
class BlockWhitening {
 public:
  BlockWhitening(const BlockLayout& layout, int64_t coefficients, Arena& arena) {
    product_.allocate(layout, layout.blocks ? coefficients : 0, arena);
    h_left_ = arena.take<Vec>(layout.width * product_.kinds);
    work_ = arena.take<Vec>(layout.width + product_.kinds);
  }

  // Keeps F' H F, whose `right` is F's. H is [coefficient, slot of its block].
  void take_product(const BlockFactor& f, const Vec* __restrict h) {
    const int width = f.width, kinds = f.kinds;
    Vec later[kMostKinds * kMostKinds] = {};  // the sum of left' H left over the later blocks
    f.backwards([&](int64_t first, int size) {
      const float *within = f.within + first * width, *left = f.left + first * kinds;
      const float* right = f.right + first * kinds;
      const Vec* const information = h + first * width;
      std::memset(h_left_, 0, size * kinds * sizeof(Vec));
      for (int j = 0; j < size; ++j)
        f.gather(left, information + j * width, size, h_left_ + j * kinds);
      for (int j = 0; j < size; ++j) {
        Vec *const through = product_.left + (first + j) * kinds, *const column = work_;
        for (int q = 0; q < kinds; ++q) through[q] = f.weigh(right + j * kinds, later + q * kinds);
        for (int k = 0; k < size; ++k) {
          Vec sum{};
          for (int m = j; m < size; ++m) sum += information[k * width + m] * within[m * width + j];
          column[k] = sum;
        }
        for (int k = 0; k <= j; ++k) {
          Vec sum = f.weigh(right + k * kinds, through);
          for (int m = k; m < size; ++m) sum += within[m * width + k] * column[m];
          product_.within[(first + j) * width + k] = sum;
        }
        for (int m = j; m < size; ++m)
          for (int q = 0; q < kinds; ++q)
            through[q] += within[m * width + j] * h_left_[m * kinds + q];
      }
      for (int j = 0; j < size; ++j)
        for (int p = 0; p < kinds; ++p)
          for (int q = 0; q < kinds; ++q)
            later[p * kinds + q] += left[j * kinds + p] * h_left_[j * kinds + q];
    });
  }

  // Writes the factor of I + multiple F' H F, for the last product.
  void factor(const BlockFactor& f, float multiple, const LaneBlocks& root) const {
    const int width = f.width, kinds = f.kinds;
    Vec earlier[kMostKinds * kMostKinds] = {};  // the sum of right' right over the earlier blocks
    f.forwards([&](int64_t first, int size) {
      Vec *const within = root.within + first * width, *const left = root.left + first * kinds;
      Vec *const right = root.right + first * kinds, *const known = work_;
      for (int i = 0; i < size * kinds; ++i) left[i] = multiple * product_.left[first * kinds + i];
      for (int j = 0; j < size; ++j) {
        Vec *const row = within + j * width, *const gains = right + j * kinds;
        for (int q = 0; q < kinds; ++q) {
          known[q] = root.weigh(left + j * kinds, earlier + q * kinds);
          gains[q] = f.right[(first + j) * kinds + q] - known[q];
        }
        for (int k = 0; k <= j; ++k) {
          Vec rest = multiple * product_.within[(first + j) * width + k];
          rest -= root.weigh(left + k * kinds, known);
          for (int m = 0; m < k; ++m) rest -= row[m] * within[k * width + m];
          // A pivot is at least 1, but for rounding.
          row[k] = k == j ? inverse_root(1.f + larger(rest, Vec{})) : rest * within[k * width + k];
        }
        for (int k = 0; k < j; ++k)
          for (int q = 0; q < kinds; ++q) gains[q] -= row[k] * right[k * kinds + q];
        for (int q = 0; q < kinds; ++q) gains[q] *= row[j];
      }
      for (int p = 0; p < kinds; ++p)
        for (int q = 0; q < kinds; q += 4) {
          Vec sums[4] = {};
          for (int j = 0; j < size; ++j)
            for (int i = 0; i < 4; ++i) sums[i] += right[j * kinds + p] * right[j * kinds + q + i];
          for (int i = 0; i < 4; ++i) earlier[p * kinds + q + i] += sums[i];
        }
    });
  }

 private:
  LaneBlocks product_;
  Vec *h_left_, *work_;
};

}  // namespace
}  // namespace hdflogit
