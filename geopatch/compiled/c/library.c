/* The compiled kernels, as one unit. Each file follows the numpy code that it names. */

#include "vectors.h"
#include "matrices.h"

#include "algebra.c"
#include "families.c"
#include "attributes.c"
#include "covariances.c"
#include "patches.c"
#include "cuts.c"
#include "likelihood.c"
#include "holes.c"
#include "conditionals.c"
#include "processor.c"
