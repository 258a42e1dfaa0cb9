// A batch of households, one in each lane: their noise, the values that it transforms into, and the
// likelihood's gradient in those values.
#pragma once

#include "likelihood/household.h"
#include "blocks.h"
#include "lanes.h"

namespace hdflogit {
namespace {

// Rows of one length, each with value = mean + factor noise. Padding stays zero in the noise.
struct Rows {
  // With `blocks`, those stand in for the dense `factors`. Null `means` are zero.
  Rows(int count, int64_t length, const double* means, const double* factors, Arena& arena,
       const BlockLayout& blocks = {})
      : count(count), length(length), n(round_up(length, 4)), size(count * n), layout(blocks) {
    mean = arena.take<float>(size);
    factor_ = arena.take<float>(has_blocks() ? 0 : size * n);
    noise = arena.take<Vec>(size);
    value = arena.take<Vec>(size + 1);
    d_value = arena.take<Vec>(size + 1);
    if (has_blocks()) take_blocks(arena);
    if (!arena.ready()) return;
    for_entries([&](int64_t given, int64_t padded) {
      mean[padded] = means ? means[given] : 0;
      for (int64_t k = 0; k < length && !has_blocks(); ++k)
        factor_[padded * n + k] = factors[given * length + k];
    });
  }

  template <typename Visit>
  void for_entries(Visit visit) const {
    for (int64_t r = 0; r < count; ++r)
      for (int64_t j = 0; j < length; ++j) visit(r * length + j, r * n + j);
  }

  bool has_blocks() const { return layout.blocks; }
  const float* factor(int r) const { return factor_ + r * n * n; }
  const BlockFactor& block_factor(int r) const { return block_factors_[r]; }

  bool shares_factor_with_last(int r) const {
    if (has_blocks()) return block_factor(r).within == block_factor(r - 1).within;
    return !std::memcmp(factor(r), factor(r - 1), n * n * sizeof(float));
  }

  // out = row r's factor times x
  template <Shape kShape>
  void times(int r, const Vec* x, Vec* out) const {
    if (!has_blocks()) return multiply<kShape>(factor(r), n, x, out);
    block_factor(r).multiply<kShape>(x, out);
    for (int64_t j = length; j < n; ++j) out[j] = Vec{};
  }

  template <Shape kShape>
  void transposed_times(int r, const Vec* x, Vec* out) const {
    if (!has_blocks()) return multiply_transposed<kShape>(factor(r), n, x, out);
    block_factor(r).multiply_transposed<kShape>(x, out);
    for (int64_t j = length; j < n; ++j) out[j] = Vec{};
  }

  template <Shape kShape>
  void transform(int r) {
    times<kShape>(r, noise + r * n, value + r * n);
    for (int64_t i = r * n; i < (r + 1) * n; ++i) value[i] += mean[i];
  }

  const int count;
  const int64_t length, n, size;
  const BlockLayout layout;
  float* mean;
  Vec *noise, *value, *d_value;

 private:
  void take_blocks(Arena& arena) {
    block_factors_ = arena.take<BlockFactor>(count);
    for (int group = 0, r = 0; group < layout.groups; ++group) {
      BlockFactor f;
      f.allocate(layout, length, arena);
      if (!arena.ready()) return;
      f.for_slots(group, layout.kinds, [&](int64_t square, int64_t tall, int64_t j, int used) {
        for (int k = 0; k < used; ++k) f.within[j * f.width + k] = layout.within[square + k];
        for (int q = 0; q < layout.kinds; ++q) {
          f.left[j * f.kinds + q] = layout.loadings[tall + q];
          f.right[j * f.kinds + q] = layout.gains[tall + q];
        }
      });
      for (int k = 0; k < layout.rows[group]; ++k) block_factors_[r++] = f;
    }
  }

  float* factor_;
  BlockFactor* block_factors_ = nullptr;  // [row]
};

class Batch {
 public:
  Batch(const Problem& p, const Hierarchy& h, Arena& arena)
      : household(p, arena),
        across(h.rows, p.coefficients, h.mean, h.factor, arena, h.blocks),
        along(h.time_rows, p.periods, h.time_mean, h.time_factor, arena),
        slope(arena.take<Vec>(across.size)),
        scale(arena.take<Vec>(along.size)),
        factors(h.rows ? h.rows - 1 : 0),
        absorbs(h.absorbs),
        p_(p),
        h_(h),
        level_(arena.take<float>(across.size)),
        own_means_(arena.take<Vec>(along.count)),
        lane_size_(household.size + p.has_paths * p.periods * household.row),
        by_lane_(arena.take<float>(kWidth * lane_size_)),
        d_by_lane_(arena.take<float>(kWidth * lane_size_)),
        tabled_(p.has_paths ? along : across),
        fours_(arena.take<Four>(lane_size_ / 4)),
        fours_end_(fours_) {
    if (!arena.ready()) return;
    for (int lane = 0; lane < kWidth; ++lane) lane_starts_[lane] = lane * lane_size_;
    list_fours(arena);
    for (int64_t i = 0; i < across.size; ++i) slope[i] = splat(1.f);
    for (int r = 0; r < h.absorbs * p.shared_factors; ++r)
      for (int64_t j = 0; j < across.length; ++j)
        level_[r * across.n + j] = h.level[r * across.length + j];
  }

  // `source` is [row, entry, household].
  void read(const Rows& rows, const float* source, Vec* target) const {
    rows.for_entries([&](int64_t given, int64_t padded) {
      const float* lanes = source + given * p_.households + first;
      __builtin_prefetch(lanes + 2 * kWidth, 0, 2);  // too many streams for the hardware to follow
      target[padded] = load_lanes(lanes, count);
    });
  }

  void write(const Rows& rows, const Vec* source, float* target) const {
    rows.for_entries([&](int64_t given, int64_t padded) {
      store_lanes(target + given * p_.households + first, count, source[padded]);
    });
  }

  void start(int64_t first_household, int64_t last) {
    first = first_household;
    count = last - first < kWidth ? last - first : kWidth;
    read(across, h_.noise, across.noise);
    read(along, h_.time_noise, along.noise);
    for (int r = 0; r < along.count; ++r) {
      const Vec information = time_information(r);
      for (int64_t t = 0; t < along.length; ++t) {
        const float spread = h_.time_spread[r * along.length + t];
        scale[r * along.n + t] = inverse_root(1.f + information * spread);
      }
    }
  }

  Vec time_information(int r) const {
    return load_lanes(h_.time_information + r * p_.households + first, count);
  }

  // Turns the weights, which follow the levels, into omegas.
  void apply_softplus() {
    if (!p_.has_softplus) return;
    for (int64_t i = across.n; i < across.size; ++i)
      softplus(across.value[i], across.value[i], slope[i]);
  }

  // Factor r's mean over time, for coefficient j. Call shift_levels first.
  Vec level(int r, int64_t j) const {
    return r < p_.shared_factors ? splat(level_[r * across.n + j])
                                 : own_means_[r - p_.shared_factors];
  }

  // What the factors add to each coefficient's mean over time.
  void shift_levels(Vec* shift) {
    for (int r = 0; r < p_.individual_factors; ++r) {
      own_means_[r] = Vec{};
      for (int64_t t = 0; t < along.length; ++t)
        own_means_[r] += along.value[r * along.n + t] * (1.f / along.length);
    }
    std::memset(shift, 0, across.n * sizeof(Vec));
    for (int r = 0; r < factors; ++r)
      for (int64_t j = 0; j < across.length; ++j) shift[j] += omega(r)[j] * level(r, j);
  }

  const Vec* omega(int r) const { return across.value + (1 + r) * across.n; }

  // Sets the gradients; those of the weights' rows are in omega. A lane that is not wanted keeps
  // its gradients and its log-likelihood, and an empty one has none.
  void evaluate(Ints wanted, double* log_likelihoods) {
    Household& s = household;
    for (const Four* own = fours_; own < fours_end_; ++own) {
      Vec four[4];
      for (int i = 0; i < 4; ++i) four[i] = tabled_.value[own->places[i]];
      scatter4(by_lane_ + own->start, lane_starts_, four);
    }
    for (int lane = 0; lane < count; ++lane) {
      if (!wanted[lane]) continue;
      s.parameters = by_lane_ + lane_starts_[lane];
      s.d_parameters = d_by_lane_ + lane_starts_[lane];
      if (p_.has_paths) {
        s.paths = s.parameters + s.size;
        s.d_paths = s.d_parameters + s.size;
      }
      for (int r = 0; r < p_.individual_factors; ++r)
        for (int64_t t = 0; t < along.length; ++t)
          s.set_individual(r, t, along.value[r * along.n + t][lane]);
      const int64_t size = h_.offsets ? p_.coefficients : 0, at = (first + lane) * size;
      for (int64_t j = 0; j < size; ++j) {
        float& level = s.parameters[j * (1 + factors)];
        level = (p_.has_paths ? 0 : level) + h_.offsets[at + j];  // paths have none to add to
      }
      log_likelihoods[lane] = s.evaluate(first + lane);
      for (int64_t j = 0; h_.d_offsets && j < size; ++j)
        h_.d_offsets[at + j] = s.d_parameters[j * (1 + factors)];
      for (int r = 0; r < p_.individual_factors; ++r)
        for (int64_t t = 0; t < along.length; ++t)
          along.d_value[r * along.n + t][lane] = s.take_d_individual(r, t);
    }
    if (count < kWidth) {
      const int64_t unused = (kWidth - count) * lane_size_;
      std::memset(d_by_lane_ + lane_starts_[count], 0, unused * sizeof(float));
      for (int64_t i = 0; i < along.size; ++i)
        for (int lane = count; lane < kWidth; ++lane) along.d_value[i][lane] = 0;
    }
    for (const Four* own = fours_; own < fours_end_; ++own) {
      Vec four[4];
      gather4(d_by_lane_ + own->start, lane_starts_, four);
      for (int i = 0; i < 4; ++i) tabled_.d_value[own->places[i]] = four[i];
    }
  }

  Household household;
  Rows across, along;  // over coefficients, and over periods
  Vec* const slope;    // of each omega in its weight
  Vec* const scale;    // roughly the posterior SD of the noise along time
  const int factors;
  const bool absorbs;  // whether the factors have levels, for the households' levels to absorb
  int64_t first = 0;
  int count = 0;

 private:
  // Four neighbours in a lane's table, and their places in the rows.
  struct Four {
    int32_t start, places[4];
  };

  // Padding takes the spare place after the rows.
  void list_fours(Arena& arena) {
    int32_t* const place = arena.take<int32_t>(lane_size_);
    if (!place) return;
    for (int64_t i = 0; i < lane_size_; ++i) place[i] = tabled_.size;
    for (int64_t j = 0; j < p_.coefficients; ++j) {
      for (int64_t r = 0; r < across.count; ++r)
        place[h_.order[j] * across.count + r] = r * across.n + j;
      for (int64_t t = 0; t < p_.has_paths * along.length; ++t)
        place[household.size + t * household.row + j] = j * along.n + t;
    }
    for (int32_t i = 0; i < lane_size_; i += 4)
      if (place[i] < tabled_.size)
        *fours_end_++ = {i, {place[i], place[i + 1], place[i + 2], place[i + 3]}};
  }

  const Problem& p_;
  const Hierarchy& h_;
  float* const level_;
  Vec* const own_means_;
  // Each lane's parameters and then its paths, laid out as Household reads them.
  const int64_t lane_size_;
  float *const by_lane_, *const d_by_lane_;
  const Rows& tabled_;  // those that the tables hold
  Four *const fours_, *fours_end_;
  uint32_t lane_starts_[kWidth];
};

}  // namespace
}  // namespace hdflogit
