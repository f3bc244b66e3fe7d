/* Reads the network's weights from the file that belongs to this library. */

#pragma once

#include "engine.h"

typedef enum { BESIDE_LIBRARY, IN_BUNDLE_RESOURCES } WeightsPlace;

/* NULL if the file is missing or `weights_check` refuses it. Only the first call reads it, and the
 * result lasts until the library is unloaded. Thread: any but the audio thread. */
const Weights *weights_load(WeightsPlace place);
