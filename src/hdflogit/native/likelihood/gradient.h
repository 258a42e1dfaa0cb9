// The log-likelihood and its gradient in the coefficients. Sums across households are float64.
#pragma once

#include "household.h"

namespace hdflogit {
namespace {

// Also leaves in slopes the derivative of each omega in its weight, laid out as the parameters.
void load_household(const Problem& p, const Coefficients& c, int64_t household, Household& s,
                    float* slopes) {
  const int64_t size = p.coefficients, periods = p.periods, row = s.row, each = 1 + s.factors;
  float* const parameters = s.parameters;
  for (int l = 0; l < s.factors; ++l) {
    const double* weights = c.weights + (l * p.households + household) * size;
    for (int64_t i = 0; i < size; ++i) slopes[i * each + 1 + l] = weights[i];
  }
  for (int64_t i = 0; s.factors && i < s.size; i += kWidth) {
    Vec omega = load<Vec>(slopes + i), slope = splat(1.f);
    if (p.has_softplus) softplus(omega, omega, slope);
    store(parameters + i, omega);
    store(slopes + i, slope);
  }
  for (int64_t i = 0; i < size; ++i) parameters[i * each] = c.levels[household * size + i];
  for (int l = 0; l < p.individual_factors; ++l)
    for (int64_t t = 0; t < periods; ++t)
      s.set_individual(l, t, c.individual[(l * p.households + household) * periods + t]);
  for (int64_t i = 0; i < size * p.has_paths; ++i)
    for (int64_t t = 0; t < periods; ++t)
      s.paths[t * row + i] = c.paths[(i * p.households + household) * periods + t];
}

void store_gradients(const Problem& p, const Coefficients& c, int64_t household, Household& s,
                     const float* slopes) {
  const int64_t size = p.coefficients, periods = p.periods, row = s.row, each = 1 + s.factors;
  for (int64_t i = 0; i < size; ++i) c.d_levels[household * size + i] = s.d_parameters[i * each];
  for (int l = 0; l < s.factors; ++l) {
    double* d_weights = c.d_weights + (l * p.households + household) * size;
    const float *d_omega = s.d_parameters + 1 + l, *slope = slopes + 1 + l;
    for (int64_t i = 0; i < size; ++i) d_weights[i] = d_omega[i * each] * slope[i * each];
  }
  for (int l = 0; l < p.individual_factors; ++l)
    for (int64_t t = 0; t < periods; ++t)
      c.d_individual[(l * p.households + household) * periods + t] = s.take_d_individual(l, t);
  for (int64_t i = 0; i < size * p.has_paths; ++i)
    for (int64_t t = 0; t < periods; ++t)
      c.d_paths[(i * p.households + household) * periods + t] = s.d_paths[t * row + i];
}

bool likelihood(const Problem& p, const Coefficients& c, int64_t first, int64_t last,
                double* sums) {
  Arena arena;
  Household s(p, arena);
  float* slopes = arena.take<float>(s.size);
  if (!arena.ready()) return false;
  for (int64_t household = first; household < last; ++household) {
    load_household(p, c, household, s, slopes);
    sums[0] += c.log_likelihoods[household] = s.evaluate(household);
    store_gradients(p, c, household, s, slopes);
    if (household % kTile == kTile - 1 || household + 1 == last) s.move_d_shared(sums + 1);
  }
  return true;
}

}  // namespace
}  // namespace hdflogit
