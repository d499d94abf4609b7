/* The compiled kernels, as one unit. Each file follows the numpy code that it names. */

#include "vectors.h"
#include "matrices.h"

#include "algebra.c"
#include "families.c"
#include "lattice.c"
#include "attributes.c"
#include "covariances.c"
#include "patches.c"
#include "blocks.c"
#include "cuts.c"
#include "likelihood.c"
#include "holes.c"
#include "lanes.c"
#include "conditionals.c"
#include "neighbourhoods.c"
#include "neighbours.c"
#include "feathering.c"
#include "processor.c"

#ifdef _WIN32
/* There is nothing to set up when the library is loaded. */
int DllMainCRTStartup(void) { return true; }
#endif
