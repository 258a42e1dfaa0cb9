// What the XLA handlers and the per-instruction-set kernels share.
#pragma once

#include <cstdint>

namespace hdflogit {

// Choices per tile. tiles.py writes the layout that is read here.
constexpr int kTile = 8;
// Households in the widest vector.
constexpr int kBatch = 16;
// A choice's code is (period << kPeriodShift) + chosen brand + 1; zero marks padding.
constexpr int kPeriodShift = 16;

struct CategoryShape {
  int32_t brands, first_coefficient, has_mask, covariates;
  int32_t first_intercept;  // the brands before this one have none
};

// The choices, and the factors that households share.
struct Problem {
  int64_t households, coefficients, periods;
  int categories, most_covariates, shared_factors, own_factors;
  bool has_paths, has_trend;  // never both; with a trend, weights pass through no softplus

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
  const double *levels, *weights, *own, *paths;
  double *d_levels, *d_weights, *d_own, *d_paths;
  double* log_likelihoods;  // [household]
};

// Noise and NonCentred in non_centred.py, which gives the shapes.
struct Hierarchy {
  int rows, time_rows;
  bool absorbs;
  const int32_t* order;
  const double *noise, *time_noise, *time_information;
  const double *mean, *factor, *time_mean, *time_factor, *time_spread;
  const double *level, *typical_shift, *absorption;
  // [household, coefficient]: what traits add to the levels, and room for its gradient. Or null.
  const double* offsets = nullptr;
  double* d_offsets = nullptr;
};

// A rotation of the first rows of the weights' noise, which share one factor.
struct Rotation {
  int rows;
  const double* matrix;
};

// Metric and Trajectory in non_centred.py, with room for the results.
struct Trajectory {
  int neighbours;
  const int32_t *neighbour, *steps;
  const float *information, *momentum, *time_momentum;
  const double *rotation, *moving, *steady, *step_size, *outer_kick;
  double *noise, *time_noise, *last_momentum, *last_time_momentum, *energy_error;
};

// Each works on households [first, last), and returns false if it ran out of memory.
struct Kernels {
  // Adds to sums the log-likelihood and the gradients of shared and trend, and writes the others.
  bool (*likelihood)(const Problem&, const Coefficients&, int64_t first, int64_t last,
                     double* sums);
  // Adds to sums the log density, the log-likelihood, the gradient in a further rotation, and
  // that in the transform.
  bool (*shared_density)(const Problem&, const Hierarchy&, const Rotation&, int64_t first,
                         int64_t last, double* sums);
  // Runs each household's trajectory.
  bool (*trajectory)(const Problem&, const Hierarchy&, const Trajectory&, int64_t first,
                     int64_t last);
};

extern const Kernels kernels_baseline, kernels_avx2, kernels_avx512;

}  // namespace hdflogit
