/* All that a wheel's engine exports, to engine/choice.py. It is private to the package. */

#include "kernels.h"

EXPORT Kernels *livederev_engine(void) { return kernels_for_this_cpu(); }
