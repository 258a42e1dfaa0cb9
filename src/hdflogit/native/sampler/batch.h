// A batch of households, one in each lane: their noise, the values that it transforms into, and the
// likelihood's gradient in those values.
#pragma once

#include "likelihood/household.h"
#include "lanes.h"

namespace hdflogit {
namespace {

// Rows of one length, each with value = mean + factor noise. Padding stays zero in the noise.
struct Rows {
  Rows(int count, int64_t length, const double* means, const double* factors, Arena& arena)
      : count(count), length(length), n(round_up(length, 4)), size(count * n) {
    mean = arena.take<float>(size);
    factor_ = arena.take<float>(size * n);
    noise = arena.take<Vec>(size);
    value = arena.take<Vec>(size);
    d_value = arena.take<Vec>(size);
    if (!arena.ready()) return;
    for_entries([&](int64_t given, int64_t padded) {
      mean[padded] = means[given];
      for (int64_t k = 0; k < length; ++k) factor_[padded * n + k] = factors[given * length + k];
    });
  }

  template <typename Visit>
  void for_entries(Visit visit) const {
    for (int64_t r = 0; r < count; ++r)
      for (int64_t j = 0; j < length; ++j) visit(r * length + j, r * n + j);
  }

  const float* factor(int r) const { return factor_ + r * n * n; }

  template <Shape kShape>
  void transform(int r) {
    multiply<kShape>(factor(r), n, noise + r * n, value + r * n);
    for (int64_t i = r * n; i < (r + 1) * n; ++i) value[i] += mean[i];
  }

  const int count;
  const int64_t length, n, size;
  float* mean;
  Vec *noise, *value, *d_value;

 private:
  float* factor_;
};

class Batch {
 public:
  Batch(const Problem& p, const Hierarchy& h, Arena& arena)
      : household(p, arena),
        across(h.rows, p.coefficients, h.mean, h.factor, arena),
        along(h.time_rows, p.periods, h.time_mean, h.time_factor, arena),
        slope(arena.take<Vec>(across.size)),
        scale(arena.take<Vec>(along.size)),
        factors(h.rows ? h.rows - 1 : 0),
        absorbs(h.absorbs),
        p_(p),
        h_(h),
        level_(arena.take<float>(across.size)),
        own_means_(arena.take<Vec>(along.count)) {
    if (!arena.ready()) return;
    for (int64_t i = 0; i < across.size; ++i) slope[i] = splat(1.f);
    for (int r = 0; r < h.absorbs * p.shared_factors; ++r)
      for (int64_t j = 0; j < across.length; ++j)
        level_[r * across.n + j] = h.level[r * across.length + j];
  }

  // `source` is [row, entry, household].
  template <typename T>
  void read(const Rows& rows, const T* source, Vec* target) const {
    rows.for_entries([&](int64_t given, int64_t padded) {
      target[padded] = load_lanes(source + given * p_.households + first, count);
    });
  }

  void write(const Rows& rows, const Vec* source, double* target) const {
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
        scale[r * along.n + t] = 1.f / root(1.f + information * spread);
      }
    }
  }

  Vec time_information(int r) const {
    return load_lanes(h_.time_information + r * p_.households + first, count);
  }

  // Turns the weights, which follow the levels, into omegas.
  void apply_softplus() {
    if (p_.has_trend) return;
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
    for (int r = 0; r < p_.own_factors; ++r) {
      own_means_[r] = Vec{};
      for (int64_t t = 0; t < along.length; ++t)
        own_means_[r] += along.value[r * along.n + t] * (1.f / along.length);
    }
    std::memset(shift, 0, across.n * sizeof(Vec));
    for (int r = 0; r < factors; ++r)
      for (int64_t j = 0; j < across.length; ++j) shift[j] += omega(r)[j] * level(r, j);
  }

  const Vec* omega(int r) const { return across.value + (1 + r) * across.n; }

  // Sets one lane of the gradients. Those of the weights' rows are in omega.
  double evaluate(int lane) {
    Household& s = household;
    const auto in_lane = [lane](Vec* v) { return reinterpret_cast<float*>(v) + lane; };
    const auto for_parameters = [&](auto visit) {
      for (int64_t j = 0; j < across.length; ++j)
        for (int64_t r = 0, at = h_.order[j]; r < across.count; ++r, at += s.row)
          visit(at, (r * across.n + j) * kWidth);
    };
    const auto for_times = [&](auto visit) {
      for (int r = 0; r < along.count; ++r)
        for (int64_t t = 0; t < along.length; ++t) visit(r, t, (r * along.n + t) * kWidth);
    };
    float *value = in_lane(across.value), *d_value = in_lane(across.d_value);
    float *path = in_lane(along.value), *d_path = in_lane(along.d_value);

    for_parameters([&](int64_t at, int64_t i) { s.parameters[at] = value[i]; });
    if (p_.has_paths)
      for_times([&](int r, int64_t t, int64_t i) { s.paths[t * s.row + r] = path[i]; });
    else
      for_times([&](int r, int64_t t, int64_t i) { s.set_own(r, t, path[i]); });
    const double log_likelihood = s.evaluate(first + lane);
    for_parameters([&](int64_t at, int64_t i) { d_value[i] = s.d_parameters[at]; });
    if (p_.has_paths)
      for_times([&](int r, int64_t t, int64_t i) { d_path[i] = s.d_paths[t * s.row + r]; });
    else
      for_times([&](int r, int64_t t, int64_t i) { d_path[i] = s.take_d_own(r, t); });
    return log_likelihood;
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
  const Problem& p_;
  const Hierarchy& h_;
  float* const level_;
  Vec* const own_means_;
};

}  // namespace
}  // namespace hdflogit
