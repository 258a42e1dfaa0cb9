// Compiled once for each instruction set.
#include "likelihood/gradient.h"
#include "prediction/counts.h"
#include "prediction/logit.h"
#include "sampler/factorise.h"
#include "sampler/normal.h"
#include "sampler/shared_density.h"
#include "sampler/trajectory.h"

namespace hdflogit {
const Kernels KERNELS = {likelihood,    shared_density, trajectory, probabilities, demand,
                         demand_slopes, tally,          repeats,    words, normals,
                         cholesky,      solve_lower};
}
