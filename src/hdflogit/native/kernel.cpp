// Compiled once for each instruction set.
#include "likelihood/gradient.h"
#include "sampler/shared_density.h"
#include "sampler/trajectory.h"

namespace hdflogit {
const Kernels KERNELS = {likelihood, shared_density, trajectory};
}
