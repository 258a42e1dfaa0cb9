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
      : factors(p.shared_factors + p.individual_factors),
        table_width(round_up(factors, 4)),
        table_size(p.periods * table_width),
        row(round_up(p.coefficients + 3, 4)),
        size(round_up(p.coefficients * (1 + factors) + 3, kWidth)) {
    parameters = arena.take<float>(size);
    d_parameters = arena.take<float>(size);
    tables = arena.take<float>(int64_t{p.categories} * table_size);
    d_tables = arena.take<float>(int64_t{p.categories} * table_size);
    paths = arena.take<float>((p.has_paths || p.has_trend) * p.periods * row);
    d_paths = arena.take<float>((p.has_paths || p.has_trend) * p.periods * row);
    d_pair = arena.take<Vec>(size);
    int brands = 0;  // without intercepts, they may outnumber the coefficients
    for (int c = 0; c < p.categories; ++c)
      if (p.shapes[c].brands > brands) brands = p.shapes[c].brands;
    utility = arena.take<Vec>(brands);
    path = arena.take<Vec>(row);
    theta = arena.take<Vec>(table_width);
    d_theta = arena.take<Vec>(table_width);
    beta = arena.take<Vec>(p.most_covariates);
    d_beta = arena.take<Vec>(p.most_covariates);
    link_slope = arena.take<Vec>(p.most_covariates);
  }

  // The log-likelihood so far is the total of log_numerators - log(denominators).
  Vec log_numerators{}, denominators{};
  int multiplied = 0;

  const int factors, table_width, table_size;
  const int row, size;               // padded so that four values can be moved from any place
  float *parameters, *d_parameters;  // [coefficient, 1 + factor]: its level and its omegas
  float *tables, *d_tables;          // [category, period, factor]
  float *paths, *d_paths;            // [period, coefficient]: the household's own, or the trend
  Vec* d_pair;                       // d_parameters of one category, lane by lane
  bool wants_shared = true;          // whether the gradients of shared and trend are needed
  Vec *utility, *path, *theta, *d_theta, *beta, *d_beta, *link_slope;
};

// One household's choices in one category.
struct Pair {
  int brands, covariates, first_intercept, first_coefficient, tiles, tile_values;
  bool has_mask, has_signs;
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

// Each lane's place in a table. Left to itself, the compiler would widen all of them beforehand.
struct Places {
  explicit Places(Ints places) { std::memcpy(rows, &places, sizeof rows); }
  INLINE const uint32_t* read() {
    asm("" : "+m"(rows));
    return rows;
  }
  uint32_t rows[kWidth];
};

// Adds the pair's log-likelihood, and leaves its gradients in d_parameters, d_table and d_paths.
// Counts fixed at compile time let the factors and slopes stay in registers.
template <int kFactors, int kCovariates, bool kPaths>
void evaluate_pair(const Problem& p, const Pair& given, Scratch& s) {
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
  const int64_t each = 1 + factors;
  const float* const __restrict parameters = s.parameters + pair.first_coefficient * each;
  const bool wants_shared = s.wants_shared;
  const float* const signs = p.signs + pair.first_coefficient;
  const int64_t intercepts = covariates - pair.first_intercept;  // plus a brand: its coefficient
  const int64_t coefficients = intercepts + pair.brands;

  for (int64_t first = 0; first < pair.tiles * kTile; first += kWidth) {
    const bool whole = first + kWidth <= pair.tiles * kTile;
    const int64_t next = whole * pair.tile_values;
    const Ints codes = load_codes(pair.codes + first, whole), periods = codes >> kPeriodShift;
    const float* x = pair.values + first / kTile * pair.tile_values + first % kTile;
    const float* mask = x + pair.brands * covariates * kTile;
    // A large panel outgrows the cache, and the hardware alone fetches it too late.
    const float* ahead = x + kValuesAhead;
    __builtin_prefetch(pair.codes + first + kValuesAhead / 8);
    const Ints chosen = (codes & ((1 << kPeriodShift) - 1)) - 1;
    const Ints real = chosen >= 0;

    Places in_table(periods * table_width), in_paths(periods * s.row + pair.first_coefficient);
    for (int l = 0; l < table_width; l += 4)
      gather4(pair.table + l, in_table.read(), theta + l, whole);
    for (int l = 0; l < table_width; ++l) d_theta[l] = Vec{};
    for (int64_t i = 0; kPaths && i < coefficients; i += 4) {
      Vec four[4];
      gather4(s.paths + i, in_paths.read(), four, whole);
      for (int c = 0; c < 4; ++c) path[i + c] = four[c];
    }

    const auto coefficient = [&](int64_t index) {
      const float* const own = parameters + index * each;
      Vec value = kPaths ? own[0] + path[index] : splat(own[0]);
      for (int l = 0; l < factors; ++l) value += own[1 + l] * theta[l];
      return value;
    };
    const auto pull_back = [&](int64_t index, Vec gradient) {
      Vec* const d_own = d_pair + index * each;
      d_own[0] += gradient;
      for (int l = 0; l < factors; ++l) {
        d_own[1 + l] += gradient * theta[l];
        d_theta[l] += gradient * parameters[index * each + 1 + l];
      }
      if (kPaths) path[index] = gradient;
    };

    for (int k = 0; k < covariates; ++k) {
      beta[k] = coefficient(k);
      d_beta[k] = Vec{};
    }
    if (pair.has_signs)
      for (int k = 0; k < covariates; ++k)
        if (signs[k]) {
          softplus(signs[k] * beta[k], beta[k], s.link_slope[k]);
          beta[k] *= signs[k];
        }
    Vec best = splat(-__builtin_inff()), chosen_utility{};
    for (int64_t j = 0; j < pair.brands; ++j) {
      Vec u = j < pair.first_intercept ? Vec{} : coefficient(intercepts + j);
      for (int line = 0; line < covariates * kWidth; line += kLineValues)
        __builtin_prefetch(ahead + j * covariates * kWidth + line);
      for (int k = 0; k < covariates; ++k)
        u += beta[k] * load_values(x + (j * covariates + k) * kTile, next);
      if (pair.has_mask) u += load_values(mask + j * kTile, next);
      chosen_utility += keep(chosen == int(j), u);
      best = larger(best, u);
      utility[j] = u;
    }
    Vec sum{};
    for (int64_t j = 0; j < pair.brands; ++j)
      sum += utility[j] = exp_nonpositive(utility[j] - best);
    s.log_numerators += keep(real, chosen_utility - best);
    // One logarithm serves several vectors. A sum is below 2^16, so seven cannot overflow.
    if (s.multiplied++ == 7) {
      s.log_numerators -= log_from_one(s.denominators);
      s.denominators = splat(1.f);
      s.multiplied = 1;
    }
    s.denominators *= real ? sum : splat(1.f);

    const Vec inverse = keep(real, 1.f / sum);
    for (int64_t j = 0; j < pair.brands; ++j) {
      const Vec residual = keep(chosen == int(j), splat(1.f)) - utility[j] * inverse;
      for (int k = 0; k < covariates; ++k)
        d_beta[k] += residual * load_values(x + (j * covariates + k) * kTile, next);
      if (j >= pair.first_intercept) pull_back(intercepts + j, residual);
    }
    if (pair.has_signs)
      for (int k = 0; k < covariates; ++k)
        if (signs[k]) d_beta[k] *= s.link_slope[k];
    for (int k = 0; k < covariates; ++k) pull_back(k, d_beta[k]);
    if (wants_shared || p.individual_factors)
      for (int l = 0; l < table_width; l += 4)
        scatter_add4(pair.d_table + l, in_table.read(), d_theta + l, whole);
    if (kPaths && (wants_shared || p.has_paths))
      for (int64_t i = 0; i < coefficients; i += 4) {
        Vec four[4];
        for (int c = 0; c < 4; ++c) four[c] = i + c < coefficients ? path[i + c] : Vec{};
        scatter_add4(s.d_paths + i, in_paths.read(), four, whole);
      }
  }
  // The padding spills zeros into later categories, which have not been written yet.
  float* const d_parameters = s.d_parameters + pair.first_coefficient * each;
  for (int64_t i = 0; i < coefficients * each; i += 4) {
    totals4(d_pair + i, d_parameters + i);
    d_pair[i] = d_pair[i + 1] = d_pair[i + 2] = d_pair[i + 3] = Vec{};
  }
}

using PairKernel = void(const Problem&, const Pair&, Scratch&);

template <int kFactors, bool kPaths>
PairKernel* specialise(int factors, int covariates) {
  if constexpr (kFactors != kAny)
    if (factors != kFactors) return specialise<kFactors - 1, kPaths>(factors, covariates);
  if constexpr (kPaths && kFactors == 4)  // TDF with habit, which is the study's longest fit
    if (covariates == 5) return evaluate_pair<kFactors, 5, kPaths>;
  return covariates == 2   ? evaluate_pair<kFactors, 2, kPaths>
         : covariates == 4 ? evaluate_pair<kFactors, 4, kPaths>
                           : evaluate_pair<kFactors, kAny, kPaths>;
}

// Set the parameters, the paths and any individual factors; call evaluate; read the gradients.
class Household : public Scratch {
 public:
  Household(const Problem& p, Arena& arena)
      : Scratch(p, arena),
        p_(p),
        kernels_(arena.take<PairKernel*>(p.categories)),
        pairs_(arena.take<Pair>(p.categories)) {
    if (!arena.ready()) return;
    const auto kernel = p.has_paths || p.has_trend ? specialise<8, true> : specialise<8, false>;
    for (int64_t c = 0; c < p.categories; ++c) {
      const CategoryShape shape = p.shapes[c];
      kernels_[c] = kernel(factors, shape.covariates);
      Pair& pair = pairs_[c];
      pair.first_coefficient = shape.first_coefficient;
      pair.brands = shape.brands;
      pair.covariates = shape.covariates;
      pair.first_intercept = shape.first_intercept;
      pair.has_mask = shape.has_mask;
      for (int k = 0; k < shape.covariates; ++k)
        pair.has_signs |= p.signs[shape.first_coefficient + k] != 0;
      pair.tile_values = shape.brands * (shape.covariates + shape.has_mask) * kTile;
      pair.table = tables + c * table_size;
      pair.d_table = d_tables + c * table_size;
    }
    for_shared([&](int64_t given, int64_t tabled) { tables[tabled] = p.shared[given]; });
    for_trend([&](int64_t given, int64_t tabled) { paths[tabled] = p.trend[given]; });
  }

  double evaluate(int64_t household) {
    std::memset(d_parameters, 0, size * sizeof(float));
    if (p_.has_paths) std::memset(d_paths, 0, p_.periods * row * sizeof(float));
    log_numerators = Vec{};
    denominators = splat(1.f);
    multiplied = 0;
    const int32_t* codes = p_.codes + p_.starts[2 * household];
    const float* values = p_.values + p_.starts[2 * household + 1];
    for (int c = 0; c < p_.categories; ++c) {
      Pair& pair = pairs_[c];
      pair.tiles = p_.tile_counts[household * p_.categories + c];
      if (pair.tiles == 0) continue;
      pair.codes = codes;
      pair.values = values;
      kernels_[c](p_, pair, *this);
      codes += pair.tiles * kTile;
      values += int64_t{pair.tiles} * pair.tile_values;
    }
    const Vec each = log_numerators - log_from_one(denominators);
    double log_likelihood = 0;
    for (int lane = 0; lane < kWidth; ++lane) log_likelihood += each[lane];
    return log_likelihood;
  }

  void set_individual(int factor, int64_t period, float value) {
    float* entry = tables + period * table_width + p_.shared_factors + factor;
    for (int64_t c = 0; c < p_.categories; ++c) entry[c * table_size] = value;
  }

  // Reading an individual factor's gradient clears it for the next household.
  float take_d_individual(int factor, int64_t period) {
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
  Pair* const pairs_;           // [category]
};

}  // namespace
}  // namespace hdflogit
