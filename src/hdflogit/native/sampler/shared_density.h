// The log density as a function of the transform, and its gradient, given partially centred noise.
// JaxHouseholds.log_density in jax_loops.py states the same function.
#pragma once

#include "batch.h"
#include "row_sums.h"
#include "shifter.h"

namespace hdflogit {
namespace {

// The levels' noise is what was given, less absorption (shift - typical_shift).
class Absorber {
 public:
  Absorber(const Problem& p, const Hierarchy& h, Batch& batch, double* sums, Arena& arena)
      : shared_factors_(h.absorbs * p.shared_factors),
        batch_(batch),
        rows_(h.absorbs, p.coefficients, h.typical_shift, h.absorption, arena),
        level_sums_(sums),
        sums_(rows_, sums + shared_factors_ * p.coefficients, arena),
        d_level_(arena.take<Vec>(batch.across.size)),
        d_typical_(arena.take<Vec>(rows_.n)) {}

  // Returns the log prior of the levels' noise.
  double absorb() {
    Vec *const excess = rows_.noise, *const noise = batch_.across.noise;
    batch_.shift_levels(excess);
    for (int64_t j = 0; j < rows_.n; ++j) excess[j] -= rows_.mean[j];
    multiply<kFull>(rows_.factor(0), rows_.n, excess, rows_.value);
    for (int64_t j = 0; j < rows_.n; ++j) noise[j] -= rows_.value[j];
    const Vec square = dot(noise, noise, rows_.n);
    double sum = 0;
    for (int lane = 0; lane < batch_.count; ++lane) sum -= 0.5 * square[lane];
    return sum;
  }

  // Adds to the batch's gradients what reaches them through the shift.
  void pull_back() {
    Rows &across = batch_.across, &along = batch_.along;
    const int64_t n = rows_.n;
    Ints real;
    for (int lane = 0; lane < kWidth; ++lane) real[lane] = -(lane < batch_.count);
    Vec *const d_absorbed = rows_.d_value, *const d_shift = rows_.value;
    across.transposed_times<kFull>(0, across.d_value, d_absorbed);
    for (int64_t j = 0; j < n; ++j) d_absorbed[j] = keep(real, across.noise[j] - d_absorbed[j]);
    sums_.add(d_absorbed);
    multiply_transposed<kFull>(rows_.factor(0), n, d_absorbed, d_shift);
    for (int64_t j = 0; j < n; ++j) d_typical_[j] -= d_shift[j];
    for (int r = 0; r < batch_.factors; ++r) {
      for (int64_t j = 0; j < n; ++j) {
        across.d_value[(1 + r) * n + j] += d_shift[j] * batch_.level(r, j);
        d_level_[r * n + j] += d_shift[j] * batch_.omega(r)[j];
      }
      if (r < shared_factors_) continue;
      const Vec d_own = dot(d_shift, batch_.omega(r), n) * (1.f / along.length);
      for (int64_t t = 0; t < along.length; ++t)
        along.d_value[(r - shared_factors_) * along.n + t] += d_own;
    }
  }

  // Returns the place after the last one written.
  double* write() {
    sums_.flush();
    double* sums = level_sums_;
    for (int r = 0; r < shared_factors_; ++r)
      for (int64_t j = 0; j < rows_.length; ++j) *sums++ = total(d_level_[r * rows_.n + j]);
    for (int64_t j = 0; j < rows_.count * rows_.length; ++j) sums[j] = total(d_typical_[j]);
    return sums_.end();
  }

 private:
  const int shared_factors_;
  Batch& batch_;
  Rows rows_;  // one row, or none where factors have no levels
  double* const level_sums_;
  RowSums sums_;
  Vec *const d_level_, *const d_typical_;
};

class Rotator {
 public:
  Rotator(const Rotation& rotation, Rows& across, Arena& arena)
      : rotation_(rotation),
        across_(across),
        rows_(arena.take<Vec>(rotation.rows * across.n)),
        sums_(arena.take<Vec>(rotation.rows * rotation.rows)) {}

  void rotate_noise() {
    const int64_t n = across_.n;
    Vec* const noise = across_.noise + n;
    for (int64_t i = 0; i < rotation_.rows * n; ++i) {
      rows_[i] = noise[i];
      noise[i] = Vec{};
    }
    for (int r = 0; r < rotation_.rows; ++r)
      for (int q = 0; q < rotation_.rows; ++q) {
        const float entry = rotation_.matrix[r * rotation_.rows + q];
        for (int64_t j = 0; j < n; ++j) noise[r * n + j] += entry * rows_[q * n + j];
      }
  }

  // Call it before the weights become omegas.
  void note_deviations() {
    for (int64_t i = 0, n = across_.n; i < rotation_.rows * n; ++i)
      rows_[i] = across_.value[n + i] - across_.mean[n + i];
  }

  void add() {
    const int64_t n = across_.n;
    for (int r = 0; r < rotation_.rows; ++r)
      for (int q = 0; q < rotation_.rows; ++q)
        sums_[r * rotation_.rows + q] += dot(across_.d_value + (1 + r) * n, rows_ + q * n, n);
  }

  void write(double* sums) const {
    for (int i = 0; i < rotation_.rows * rotation_.rows; ++i) sums[i] = total(sums_[i]);
  }

 private:
  const Rotation& rotation_;
  Rows& across_;
  Vec *const rows_, *const sums_;
};

// The log prior of the scaled noise along time. Adds to the gradient in the spreads, and writes
// any that is wanted in the noise before its scaling.
double add_time_prior(const Batch& batch, Vec* d_spread, Vec* d_noise, Vec* work) {
  const Rows& along = batch.along;
  double sum = 0;
  for (int r = 0; r < along.count; ++r) {
    const Vec information = batch.time_information(r);
    multiply_transposed<kFull>(along.factor(r), along.n, along.d_value + r * along.n, work);
    Vec twice{}, product = splat(1.f);
    for (int64_t t = 0, i = r * along.n; t < along.length; ++t, ++i) {
      const Vec z = along.noise[i], variance = batch.scale[i] * batch.scale[i];
      twice += z * z;
      product *= batch.scale[i];
      // One logarithm serves four scales. Their product cannot underflow.
      if (t % 4 == 3 || t + 1 == along.length) {
        twice += 2.f * log_from_one(1.f / product);
        product = splat(1.f);
      }
      d_spread[i] -= 0.5f * ((work[t] - z) * z + 1.f) * information * variance;
      if (d_noise) d_noise[i] = (work[t] - z) * batch.scale[i];
    }
    for (int lane = 0; lane < batch.count; ++lane) sum -= 0.5 * twice[lane];
  }
  return sum;
}

bool shared_density(const Problem& p, const Hierarchy& h, const Rotation& rotation,
                    const Shift& shift, int64_t first, int64_t last, double* sums) {
  Arena arena;
  Batch batch(p, h, arena);
  Rows &across = batch.across, &along = batch.along;
  double* const shift_sums = sums + 2 + rotation.rows * rotation.rows;
  Shifter shifter(shift, batch, p.has_paths ? along : across, shift_sums, arena);
  RowSums across_sums(across, shifter.end(), arena);
  RowSums along_sums(along, across_sums.end(), arena);
  double* const spread_sums = along_sums.end();
  Absorber absorber(p, h, batch, spread_sums + along.count * along.length, arena);
  BlockSums block_sums(across, arena);
  Rotator rotator(rotation, across, arena);
  Vec *const d_spread = arena.take<Vec>(along.size), *const work = arena.take<Vec>(along.n);
  if (!arena.ready()) return false;

  double log_likelihood = 0, log_prior = 0;
  for (; first < last; first += kWidth) {
    batch.start(first, last);
    shifter.apply();
    rotator.rotate_noise();
    for (int r = 1; r < across.count; ++r) across.transform<kFull>(r);
    rotator.note_deviations();
    batch.apply_softplus();
    for (int64_t i = 0; i < along.size; ++i) along.noise[i] *= batch.scale[i];
    for (int r = 0; r < along.count; ++r) along.transform<kFull>(r);
    if (batch.absorbs) log_prior += absorber.absorb();
    if (across.count) across.transform<kFull>(0);
    double each[kWidth];
    batch.evaluate(~Ints{}, each);
    for (int lane = 0; lane < batch.count; ++lane) log_likelihood += each[lane];
    if (batch.absorbs) absorber.pull_back();
    for (int64_t i = across.n; i < across.size; ++i) across.d_value[i] *= batch.slope[i];
    rotator.add();
    across_sums.add(across.d_value);
    block_sums.add(across.d_value);
    along_sums.add(along.d_value);
    log_prior += add_time_prior(batch, d_spread, p.has_paths ? shifter.d_noise() : nullptr, work);
    if (!p.has_paths) log_prior += shifter.pull_back();
    shifter.add();
  }
  sums[0] = log_likelihood + log_prior;
  sums[1] = log_likelihood;
  rotator.write(sums + 2);
  shifter.flush();
  across_sums.flush();
  along_sums.flush();
  along.for_entries(
      [&](int64_t given, int64_t padded) { spread_sums[given] = total(d_spread[padded]); });
  batch.household.move_d_shared(block_sums.write(absorber.write()));
  return true;
}

}  // namespace
}  // namespace hdflogit
