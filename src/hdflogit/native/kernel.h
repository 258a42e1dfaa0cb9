// What the handlers and the per-instruction-set kernels share.
#pragma once

#include <cstdint>

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace hdflogit {

// Choices per tile. tiles.py writes the layout that is read here.
constexpr int kTile = 8;
// Households in the widest vector.
constexpr int kBatch = 16;
// A choice's code is (period << kPeriodShift) + chosen brand + 1; zero marks padding.
constexpr int kPeriodShift = 16;
// LARGEST in triangular.py.
constexpr int kLargestFactor = 64;
// MOST_KINDS in kinds.py, rounded up to a multiple of four.
constexpr int kMostKinds = 12;

struct CategoryShape {
  int32_t brands, first_coefficient, has_mask, covariates;
  int32_t first_intercept;  // the brands before this one have none
};

// The choices, and the factors that households share.
struct Problem {
  int64_t households, coefficients, periods;
  int categories, most_covariates, shared_factors, individual_factors;
  bool has_paths, has_trend;  // never both
  bool has_softplus;          // whether the weights pass through one

  const CategoryShape* shapes;  // [category]
  const int32_t* tile_counts;   // [household, category]
  const int64_t* starts;        // [household, 2]: its first entry in codes and in values
  const int32_t* codes;         // per tile: [lane]
  const float* values;          // per tile: [brand, covariate, lane], then any mask [brand, lane]
  const float* signs;           // [coefficient]: 1 or -1 times a softplus, or 0 for no link
  const double* shared;         // [category, factor, period]
  const double* trend;          // [coefficient, period]
};

// As Coefficients in coefficients.py, with room for the gradients.
struct Coefficients {
  const double *levels, *weights, *individual, *paths;
  double *d_levels, *d_weights, *d_individual, *d_paths;
  double* log_likelihoods;  // [household]
};

// BlockFactor in block_factor.py. It has no blocks where the factors are dense.
struct BlockLayout {
  int groups, blocks, width, kinds;
  const int32_t *sizes, *rows;  // of each block, and of each group
  const double *within, *loadings, *gains;
};

// Noise and NonCentred in non_centred.py, which gives the shapes.
struct Hierarchy {
  int rows, time_rows;
  bool absorbs;
  const int32_t* order;
  const float *noise, *time_noise;
  const double* time_information;
  const double *mean, *factor, *time_mean, *time_factor, *time_spread;
  const double *level, *typical_shift, *absorption;
  BlockLayout blocks;
  // [household, coefficient]: what traits add to the levels, and room for its gradient. Or null.
  const double* offsets = nullptr;
  double* d_offsets = nullptr;
};

// A rotation of the first rows of the weights' noise, which share one factor.
struct Rotation {
  int rows;
  const double* matrix;
};

// Shift in shift.py. It acts on the rows across coefficients, or where there are none on the paths.
struct Shift {
  int rows;
  const double* matrices;
  const float* gradients;
};

// Metric and Trajectory in non_centred.py, with room for the results.
struct Trajectory {
  int neighbours;
  const int32_t *neighbour, *steps;
  const float *information, *momentum, *time_momentum;
  const double *rotation, *moving, *steady, *level_variance, *step_size, *outer_kick;
  float *noise, *time_noise, *last_momentum, *last_time_momentum;
  double* energy_error;
};

// The next five are filled in by prediction/native.py, so each field is 64 bits wide.
struct Occasions {
  int64_t count, brands, covariates, coefficients, draws;
  const float* beta;      // [cell, coefficient, draw]: the slopes, then the last brands' intercepts
  const int64_t* cell;    // [occasion]
  const float* x;         // [occasion, brand, covariate]
  const bool* available;  // [occasion, brand]
};

struct Sums {
  const int64_t* group;  // [occasion]
  const float* weight;   // [occasion]
  double* sums;          // [group, row, brand, draw]
};

// Each changes some terms of one brand.
struct Changes {
  int64_t count, terms;
  const int64_t *brand, *term;
  const float* slope;  // [term, occasion, change]
};

struct Picks {
  int64_t count, brands, outcomes;
  const int16_t* picks;  // [occasion, outcome]
  const int64_t* group;  // [occasion, brand]
};

// Of cells.
struct Pairs {
  int64_t count, brands, outcomes;
  const int64_t *first, *later;
  const float *bought, *every;  // [cell, brand, outcome], and its sum over the brands
};

// Each returns false if it ran out of memory. The first three work on households [first, last).
struct Kernels {
  // Adds to sums the log-likelihood and the gradients of shared and trend, and writes the others.
  bool (*likelihood)(const Problem&, const Coefficients&, int64_t first, int64_t last,
                     double* sums);
  // Adds to sums the log density, the log-likelihood, and the gradients in a further rotation,
  // the shift and the transform.
  bool (*shared_density)(const Problem&, const Hierarchy&, const Rotation&, const Shift&,
                         int64_t first, int64_t last, double* sums);
  // Runs each household's trajectory.
  bool (*trajectory)(const Problem&, const Hierarchy&, const Trajectory&, int64_t first,
                     int64_t last);

  // Writes [brand, occasion, draw].
  bool (*probabilities)(const Occasions&, float* result);
  // A row of sums for each value [occasion, value, brand], times the probabilities.
  bool (*demand)(const Occasions&, const Sums&, int64_t values, const float* value);
  // A row for the probabilities, and one for their derivatives in each change.
  bool (*demand_slopes)(const Occasions&, const Sums&, const Changes&);
  // As in prediction/counts.py.
  bool (*tally)(const Picks&, float* counts);
  bool (*repeats)(const Pairs&, double* sums);

  // The rest take no memory.
  void (*words)(const uint32_t* key, uint32_t first, int64_t count, uint32_t* result);
  void (*normals)(const uint32_t* key, int64_t count, float* result);
  // Of row-major matrices with n <= kLargestFactor rows. All NaN unless positive definite.
  void (*cholesky)(const double* matrix, int64_t n, double* lower);
  // Writes lower^-1 columns, or with lower transposed, for m columns.
  void (*solve_lower)(const double* lower, int64_t n, const double* columns, int64_t m,
                      bool transposed, double* solution);
};

extern const Kernels kernels_baseline, kernels_avx2, kernels_avx512;

// Indexed as INSTRUCTION_SETS in library.py. Null where this CPU or build lacks the set.
const Kernels* kernels_for(int64_t instruction_set);

}  // namespace hdflogit
