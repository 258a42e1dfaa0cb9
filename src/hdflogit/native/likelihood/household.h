// One household's log-likelihood and its gradient, in one pass over its choices.
// Coefficients are rebuilt for each tile of choices and never stored. Arithmetic is float32.
#pragma once

#include "arena.h"
#include "kernel.h"
#include "simd.h"

namespace hdflogit {
namespace {

constexpr int kAny = -1;  // a count that is known only at run time
constexpr int kLineValues = 16, kValuesAhead = 1024;

// One household's parameters, and the gradients in them.
struct Scratch {
  Scratch(const Problem& p, Arena& arena)
      : factors(p.shared_factors + p.own_factors),
        table_width(round_up(factors, 4)),
        table_size(p.periods * table_width),
        row(round_up(p.coefficients + 3, kWidth)) {
    parameters = arena.take<float>((1 + factors) * row);
    d_parameters = arena.take<float>((1 + factors) * row);
    tables = arena.take<float>(int64_t{p.categories} * table_size);
    d_tables = arena.take<float>(int64_t{p.categories} * table_size);
    paths = arena.take<float>((p.has_paths || p.has_trend) * p.periods * row);
    d_paths = arena.take<float>((p.has_paths || p.has_trend) * p.periods * row);
    d_pair = arena.take<Vec>((1 + factors) * row);
    utility = arena.take<Vec>(row + 1);
    path = arena.take<Vec>(row);
    theta = arena.take<Vec>(table_width);
    d_theta = arena.take<Vec>(table_width);
    beta = arena.take<Vec>(p.most_covariates);
    d_beta = arena.take<Vec>(p.most_covariates);
    link_slope = arena.take<Vec>(p.most_covariates);
  }

  const int factors, table_width, table_size;
  const int row;                     // padded so that four values can be moved from any coefficient
  float *parameters, *d_parameters;  // [1 + factor, coefficient]: the levels and the omegas
  float *tables, *d_tables;          // [category, period, factor]
  float *paths, *d_paths;            // [period, coefficient]: the household's own, or the trend
  Vec* d_pair;                       // d_parameters of one category, lane by lane
  bool wants_shared = true;          // whether the gradients of shared and trend are needed
  Vec *utility, *path, *theta, *d_theta, *beta, *d_beta, *link_slope;
};

// One household's choices in one category.
struct Pair {
  int brands, covariates, first_intercept, first_coefficient, tiles, tile_values;
  bool has_mask;
  const int32_t* codes;
  const float *values, *table;
  float* d_table;
};

// A vector of sixteen lanes spans two tiles. Where there is no second, its lanes become padding.
#ifdef __AVX512F__
INLINE Ints load_codes(const int32_t* codes, bool whole) {
  return (Ints)_mm512_maskz_loadu_epi32(whole ? 0xFFFF : 0xFF, codes);
}
INLINE Vec load_values(const float* values, int64_t to_next_tile) {
  return _mm512_insertf32x8(_mm512_castps256_ps512(_mm256_loadu_ps(values)),
                            _mm256_loadu_ps(values + to_next_tile), 1);
}
#else
INLINE Ints load_codes(const int32_t* codes, bool) { return load<Ints>(codes); }
INLINE Vec load_values(const float* values, int64_t) { return load<Vec>(values); }
#endif

// Returns the pair's log-likelihood, and leaves its gradients in d_parameters, d_table and d_paths.
// Counts fixed at compile time let the factors and slopes stay in registers.
template <int kFactors, int kCovariates, bool kPaths>
float evaluate_pair(const Problem& p, const Pair& given, Scratch& s) {
  const Pair pair = given;
  const int factors = kFactors == kAny ? s.factors : kFactors;
  const int covariates = kCovariates == kAny ? pair.covariates : kCovariates;
  const int table_width = round_up(factors, 4);
  constexpr int kHeld = kFactors > 0 ? round_up(kFactors, 4) : 1;
  constexpr int kSlopes = kCovariates > 0 ? kCovariates : 1;
  Vec held_theta[kHeld], held_d_theta[kHeld], held_beta[kSlopes], held_d_beta[kSlopes];
  Vec* const theta = kFactors == kAny ? s.theta : held_theta;
  Vec* const d_theta = kFactors == kAny ? s.d_theta : held_d_theta;
  Vec* const beta = kCovariates == kAny ? s.beta : held_beta;
  Vec* const d_beta = kCovariates == kAny ? s.d_beta : held_d_beta;
  Vec *const __restrict utility = s.utility, *const __restrict d_pair = s.d_pair;
  Vec* const __restrict path = s.path;
  const float* const __restrict parameters = s.parameters + pair.first_coefficient;
  const bool wants_shared = s.wants_shared;
  const float* const signs = p.signs + pair.first_coefficient;
  bool has_signs = false;
  for (int k = 0; k < covariates; ++k) has_signs |= signs[k] != 0;
  const int intercepts = covariates - pair.first_intercept;  // plus a brand: its coefficient
  const int64_t row = s.row, stride = round_up(intercepts + pair.brands, 4);

  Vec log_likelihood{}, denominators = splat(1.f);
  for (int first = 0, multiplied = 0; first < pair.tiles * kTile; first += kWidth) {
    const bool whole = first + kWidth <= pair.tiles * kTile;
    const int64_t next = whole * pair.tile_values;
    const Ints codes = load_codes(pair.codes + first, whole), periods = codes >> kPeriodShift;
    const float* x = pair.values + int64_t{first / kTile} * pair.tile_values + first % kTile;
    const float* mask = x + pair.brands * covariates * kTile;
    // A large panel outgrows the cache, and the hardware alone fetches it too late.
    const float* ahead = x + kValuesAhead;
    __builtin_prefetch(pair.codes + first + kValuesAhead / 8);
    const Ints chosen = (codes & ((1 << kPeriodShift) - 1)) - 1;
    const Ints real = chosen >= 0;

    int rows[kWidth];
    for (int lane = 0; lane < kWidth; ++lane) rows[lane] = periods[lane] * table_width;
    for (int l = 0; l < table_width; l += 4) gather4(pair.table + l, rows, theta + l);
    for (int l = 0; l < table_width; ++l) d_theta[l] = Vec{};
    int path_rows[kWidth];
    if (kPaths) {
      for (int lane = 0; lane < kWidth; ++lane)
        path_rows[lane] = periods[lane] * int(row) + pair.first_coefficient;
      for (int i = 0; i < stride; i += 4) gather4(s.paths + i, path_rows, path + i);
    }

    const auto coefficient = [&](int index) {
      Vec value = splat(parameters[index]);
      for (int l = 0; l < factors; ++l) value += parameters[(1 + l) * row + index] * theta[l];
      if (kPaths) value += path[index];
      return value;
    };
    const auto pull_back = [&](int index, Vec gradient) {
      d_pair[index] += gradient;
      for (int l = 0; l < factors; ++l) {
        d_pair[(1 + l) * stride + index] += gradient * theta[l];
        d_theta[l] += gradient * parameters[(1 + l) * row + index];
      }
      if (kPaths) path[index] = gradient;
    };

    for (int k = 0; k < covariates; ++k) {
      beta[k] = coefficient(k);
      d_beta[k] = Vec{};
    }
    if (has_signs)
      for (int k = 0; k < covariates; ++k)
        if (signs[k]) {
          softplus(signs[k] * beta[k], beta[k], s.link_slope[k]);
          beta[k] *= signs[k];
        }
    Vec best = splat(-__builtin_inff()), chosen_utility{};
    for (int j = 0; j < pair.brands; ++j) {
      Vec u = j < pair.first_intercept ? Vec{} : coefficient(intercepts + j);
      for (int line = 0; line < covariates * kWidth; line += kLineValues)
        __builtin_prefetch(ahead + j * covariates * kWidth + line);
      for (int k = 0; k < covariates; ++k)
        u += beta[k] * load_values(x + (j * covariates + k) * kTile, next);
      if (pair.has_mask) u += load_values(mask + j * kTile, next);
      chosen_utility += keep(chosen == j, u);
      best = larger(best, u);
      utility[j] = u;
    }
    Vec sum{};
    for (int j = 0; j < pair.brands; ++j) sum += utility[j] = exp_nonpositive(utility[j] - best);
    log_likelihood += keep(real, chosen_utility - best);
    // One logarithm serves several vectors. A sum is below 2^16, so seven cannot overflow.
    if (multiplied++ == 7) {
      log_likelihood -= log_from_one(denominators);
      denominators = splat(1.f);
      multiplied = 1;
    }
    denominators *= real ? sum : splat(1.f);

    const Vec inverse = keep(real, 1.f / sum);
    for (int j = 0; j < pair.brands; ++j) {
      const Vec residual = keep(chosen == j, splat(1.f)) - utility[j] * inverse;
      for (int k = 0; k < covariates; ++k)
        d_beta[k] += residual * load_values(x + (j * covariates + k) * kTile, next);
      if (j >= pair.first_intercept) pull_back(intercepts + j, residual);
    }
    if (has_signs)
      for (int k = 0; k < covariates; ++k)
        if (signs[k]) d_beta[k] *= s.link_slope[k];
    for (int k = 0; k < covariates; ++k) pull_back(k, d_beta[k]);
    if (wants_shared || p.own_factors)
      for (int l = 0; l < table_width; l += 4)
        scatter_add4(pair.d_table + l, rows, d_theta + l, whole);
    if (kPaths && (wants_shared || p.has_paths)) {
      for (int i = intercepts + pair.brands; i < stride; ++i) path[i] = Vec{};
      for (int i = 0; i < stride; i += 4) scatter_add4(s.d_paths + i, path_rows, path + i, whole);
    }
  }
  // The padding spills zeros into later categories, which have not been written yet.
  for (int l = 0; l <= factors; ++l)
    for (int i = 0; i < stride; i += 4) {
      Vec* lanes = d_pair + l * stride + i;
      totals4(lanes, s.d_parameters + l * row + pair.first_coefficient + i);
      lanes[0] = lanes[1] = lanes[2] = lanes[3] = Vec{};
    }
  return total(log_likelihood - log_from_one(denominators));
}

using PairKernel = float(const Problem&, const Pair&, Scratch&);

template <int kFactors, bool kPaths>
PairKernel* specialise(int factors, int covariates) {
  if constexpr (kFactors != kAny)
    if (factors != kFactors) return specialise<kFactors - 1, kPaths>(factors, covariates);
  return covariates == 2   ? evaluate_pair<kFactors, 2, kPaths>
         : covariates == 4 ? evaluate_pair<kFactors, 4, kPaths>
                           : evaluate_pair<kFactors, kAny, kPaths>;
}

// Set the parameters, the paths and any individual factors; call evaluate; read the gradients.
class Household : public Scratch {
 public:
  Household(const Problem& p, Arena& arena)
      : Scratch(p, arena), p_(p), kernels_(arena.take<PairKernel*>(p.categories)) {
    if (!arena.ready()) return;
    const auto kernel = p.has_paths || p.has_trend ? specialise<8, true> : specialise<8, false>;
    for (int c = 0; c < p.categories; ++c) kernels_[c] = kernel(factors, p.shapes[c].covariates);
    for_shared([&](int64_t given, int64_t tabled) { tables[tabled] = p.shared[given]; });
    for_trend([&](int64_t given, int64_t tabled) { paths[tabled] = p.trend[given]; });
  }

  double evaluate(int64_t household) {
    std::memset(d_parameters, 0, (1 + factors) * row * sizeof(float));
    std::memset(d_paths, 0, p_.has_paths * p_.periods * row * sizeof(float));
    double log_likelihood = 0;
    Pair pair{};
    pair.codes = p_.codes + p_.starts[2 * household];
    pair.values = p_.values + p_.starts[2 * household + 1];
    for (int c = 0; c < p_.categories; ++c) {
      pair.tiles = p_.tile_counts[household * p_.categories + c];
      if (pair.tiles == 0) continue;
      const CategoryShape shape = p_.shapes[c];
      pair.first_coefficient = shape.first_coefficient;
      pair.brands = shape.brands;
      pair.covariates = shape.covariates;
      pair.first_intercept = shape.first_intercept;
      pair.has_mask = shape.has_mask;
      pair.tile_values = shape.brands * (shape.covariates + shape.has_mask) * kTile;
      pair.table = tables + int64_t{c} * table_size;
      pair.d_table = d_tables + int64_t{c} * table_size;
      log_likelihood += kernels_[c](p_, pair, *this);
      pair.codes += pair.tiles * kTile;
      pair.values += int64_t{pair.tiles} * pair.tile_values;
    }
    return log_likelihood;
  }

  void set_own(int factor, int64_t period, float value) {
    float* entry = tables + period * table_width + p_.shared_factors + factor;
    for (int64_t c = 0; c < p_.categories; ++c) entry[c * table_size] = value;
  }

  // Reading an individual factor's gradient clears it for the next household.
  float take_d_own(int factor, int64_t period) {
    float sum = 0, *entry = d_tables + period * table_width + p_.shared_factors + factor;
    for (int64_t c = 0; c < p_.categories; ++c) {
      sum += entry[c * table_size];
      entry[c * table_size] = 0;
    }
    return sum;
  }

  // The gradients of shared and trend build up over households, until this moves them to float64.
  void move_d_shared(double* sums) {
    for_shared([&](int64_t given, int64_t tabled) { sums[given] += d_tables[tabled]; });
    std::memset(d_tables, 0, int64_t{p_.categories} * table_size * sizeof(float));
    sums += int64_t{p_.categories} * p_.shared_factors * p_.periods;
    for_trend([&](int64_t given, int64_t tabled) { sums[given] += d_paths[tabled]; });
    std::memset(d_paths, 0, p_.has_trend * p_.periods * row * sizeof(float));
  }

 private:
  template <typename Visit>
  void for_trend(Visit visit) {
    for (int64_t i = 0; i < p_.has_trend * p_.coefficients; ++i)
      for (int64_t t = 0; t < p_.periods; ++t) visit(i * p_.periods + t, t * row + i);
  }

  template <typename Visit>
  void for_shared(Visit visit) {
    for (int64_t c = 0, at = 0; c < p_.categories; ++c)
      for (int l = 0; l < p_.shared_factors; ++l)
        for (int t = 0; t < p_.periods; ++t) visit(at++, c * table_size + t * table_width + l);
  }

  const Problem& p_;
  PairKernel** const kernels_;  // [category]
};

}  // namespace
}  // namespace hdflogit
