// Each household's whole leapfrog trajectory, run while its choices are in the cache.
// JaxHouseholds.integrate in jax_loops.py states the same map, and explains the coordinates.
#pragma once

#include "batch.h"
#include "metrics.h"

namespace hdflogit {
namespace {

class Integrator {
 public:
  Integrator(const Problem& p, const Hierarchy& h, const Trajectory& f, Arena& arena)
      : p_(p),
        f_(f),
        batch_(p, h, arena),
        across_(batch_.across),
        along_(batch_.along),
        n_(across_.n),
        factors_(batch_.factors),
        size_(across_.size + along_.size),
        momentum_(arena.take<Vec>(size_)),
        gradient_(arena.take<Vec>(size_)),
        metrics_(across_, f, arena),
        unrotated_(arena.take<Vec>(across_.size)),
        shift_(arena.take<Vec>(n_)),
        a_(arena.take<Vec>(n_ + along_.n)),
        b_(arena.take<Vec>(n_)),
        c_(arena.take<Vec>(n_)),
        rotation_(arena.take<float>(factors_ * factors_ * n_)),
        mixes_(arena.take<bool>(factors_ * factors_)) {
    if (!arena.ready()) return;
    batch_.household.wants_shared = false;
    for (int64_t j = 0; j < across_.length; ++j)
      for (int pair = 0; pair < factors_ * factors_; ++pair)
        mixes_[pair] |= (rotation_[pair * n_ + j] = f.rotation[pair * across_.length + j]) != 0;
  }

  void run(int64_t first, int64_t last) {
    batch_.start(first, last);
    const int count = batch_.count;
    batch_.read(across_, f_.momentum, momentum_);
    batch_.read(along_, f_.time_momentum, momentum_ + across_.size);
    const Vec step_size = load_lanes(f_.step_size + first, count);
    const Vec steps = load_lanes(f_.steps + first, count);
    if (across_.count) metrics_.build(first, count, p_.households);

    drift(Vec{}, true);
    differentiate(steps >= 0.f);
    const Vec start = energy();
    float share = *f_.outer_kick;
    for (float step = 0;; ++step) {
      const Ints moving = steps > step;
      if (total(keep(moving, splat(1.f))) == 0) break;
      const Vec size = keep(moving, step_size);
      kick(share * size);
      drift(size, false);
      differentiate(moving);
      share = 1 - share;
      kick(share * size);
    }
    store_lanes(f_.energy_error + first, count, energy() - start);
    batch_.write(across_, across_.noise, f_.noise);
    batch_.write(along_, along_.noise, f_.time_noise);
    batch_.write(across_, momentum_, f_.last_momentum);
    batch_.write(along_, momentum_ + across_.size, f_.last_time_momentum);
    // The padding is never reloaded, and a diverged lane leaves NaN in it.
    std::memset(momentum_, 0, size_ * sizeof(Vec));
    std::memset(across_.noise, 0, across_.size * sizeof(Vec));
    std::memset(along_.noise, 0, along_.size * sizeof(Vec));
  }

 private:
  Vec energy() const {
    const Vec prior = dot(across_.noise, across_.noise, across_.size) +
                      dot(along_.noise, along_.noise, along_.size);
    return 0.5f * (prior + dot(momentum_, momentum_, size_)) -
           load_lanes(log_likelihoods_, kWidth);
  }

  void kick(Vec size) {
    for (int64_t i = 0; i < size_; ++i) momentum_[i] += size * gradient_[i];
  }

  // to[r] = sum over q of rotation[r, q] from[q], or with the rotation transposed.
  void rotate(const Vec* __restrict from, Vec* __restrict to, bool transposed) const {
    std::memset(to, 0, factors_ * n_ * sizeof(Vec));
    for (int r = 0; r < factors_; ++r)
      for (int q = 0; q < factors_; ++q) {
        const int pair = transposed ? q * factors_ + r : r * factors_ + q;
        const float* entry = rotation_ + pair * n_;
        for (int64_t j = 0, end = mixes_[pair] * n_; j < end; ++j)
          to[r * n_ + j] += entry[j] * from[q * n_ + j];
      }
  }

  void drift(Vec size, bool is_start) {
    for (int r = 0; r < along_.count; ++r) {
      for (int64_t i = r * along_.n; i < (r + 1) * along_.n; ++i)
        along_.noise[i] += size * batch_.scale[i] * momentum_[across_.size + i];
      along_.transform<kFull>(r);
    }
    if (!across_.count) return;
    for (int r = 1; r <= factors_; ++r) {
      for (int64_t j = 0; j < n_; ++j) a_[j] = size * momentum_[r * n_ + j];
      advance(r, is_start);
      across_.times<kLower>(r, across_.noise + r * n_, unrotated_ + r * n_);
    }
    std::memset(a_, 0, n_ * sizeof(Vec));
    if (factors_) {
      rotate(unrotated_ + n_, across_.value + n_, false);
      for (int64_t i = n_; i < across_.size; ++i) across_.value[i] += across_.mean[i];
      batch_.apply_softplus();
    }
    if (batch_.absorbs) {
      // The levels give way by as much of the weights' shift as the choices would notice.
      std::memcpy(c_, shift_, n_ * sizeof(Vec));
      batch_.shift_levels(shift_);
      for (int64_t j = 0; j < n_; ++j) c_[j] -= shift_[j];
      metrics_.inform(c_, b_);
      across_.transposed_times<kLower>(0, b_, a_);
      metrics_.solve(0, a_);
    }
    for (int64_t j = 0; j < n_; ++j) a_[j] += size * momentum_[j];
    advance(0, is_start);
    across_.transform<kLower>(0);
  }

  // Moves a row's noise by the whitened step in a_.
  void advance(int r, bool is_start) {
    if (is_start) return;
    metrics_.solve_transposed(r, a_);
    for (int64_t j = 0; j < n_; ++j) across_.noise[r * n_ + j] += a_[j];
  }

  // Sets a row's gradient from that in its value.
  void pull_back(int r, const Vec* d_value) {
    Vec* const gradient = gradient_ + r * n_;
    across_.transposed_times<kLower>(r, d_value, gradient);
    for (int64_t j = 0; j < n_; ++j) gradient[j] -= across_.noise[r * n_ + j];
    metrics_.solve(r, gradient);
  }

  // A lane that has stopped keeps its likelihood and gradient.
  void differentiate(Ints moving) {
    batch_.evaluate(moving, log_likelihoods_);
    if (across_.count) pull_back(0, across_.d_value);
    Vec* const d_shift = c_;  // with its sign reversed; it stays zero if nothing is absorbed
    if (batch_.absorbs) {
      std::memcpy(a_, gradient_, n_ * sizeof(Vec));
      metrics_.solve_transposed(0, a_);
      across_.times<kLower>(0, a_, b_);
      metrics_.inform(b_, d_shift);
    }
    if (factors_) {
      Vec* const d_weights = gradient_ + n_;  // free until pull_back fills it
      for (int r = 0; r < factors_; ++r)
        for (int64_t j = 0, i = (1 + r) * n_; j < n_; ++j, ++i)
          d_weights[r * n_ + j] =
              (across_.d_value[i] - d_shift[j] * batch_.level(r, j)) * batch_.slope[i];
      rotate(d_weights, unrotated_ + n_, true);
      for (int r = 1; r <= factors_; ++r) pull_back(r, unrotated_ + r * n_);
    }
    for (int r = 0; r < along_.count; ++r) {
      Vec d_mean{};
      if (!p_.has_paths) d_mean = dot(d_shift, batch_.omega(p_.shared_factors + r), n_);
      for (int64_t t = 0; t < along_.n; ++t)
        a_[t] = along_.d_value[r * along_.n + t] - d_mean * (1.f / along_.length);
      Vec* const gradient = gradient_ + across_.size + r * along_.n;
      multiply_transposed<kFull>(along_.factor(r), along_.n, a_, gradient);
      for (int64_t t = 0, i = r * along_.n; t < along_.n; ++t, ++i)
        gradient[t] = batch_.scale[i] * (gradient[t] - along_.noise[i]);
    }
  }

  const Problem& p_;
  const Trajectory& f_;
  Batch batch_;
  Rows &across_, &along_;
  const int64_t n_;
  const int factors_;
  const int64_t size_;
  Vec *const momentum_, *const gradient_;  // the rows across, then those along
  Metrics metrics_;
  Vec *const unrotated_, *const shift_;  // the weights; the sum of omega mean(theta)
  Vec *const a_, *const b_, *const c_;  // work space
  float* const rotation_;
  bool* const mixes_;  // whether an entry of the rotation is anywhere non-zero
  double log_likelihoods_[kWidth] = {};
};

bool trajectory(const Problem& p, const Hierarchy& h, const Trajectory& f, int64_t first,
                int64_t last) {
  Arena arena;
  Integrator integrator(p, h, f, arena);
  if (!arena.ready()) return false;
  for (; first < last; first += kWidth) integrator.run(first, last);
  return true;
}

}  // namespace
}  // namespace hdflogit
