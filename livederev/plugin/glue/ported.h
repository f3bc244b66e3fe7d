/* What LADSPA and LV2 share: a mono plugin whose sound and controls come through numbered ports.
 *
 * Each function takes a NULL handle, as some hosts go on with one. */

#pragma once

#include "engine.h"

/* In a library of deep plugins. An instance would then give silence. */
bool ported_lacks_weights(void);
void *ported_create(double rate, size_t far_channels);
void ported_connect(void *handle, size_t port, float *data);
/* Also reports the latency at once, if that is its port. */
void ported_connect_and_report(void *handle, size_t port, float *data);
void ported_activate(void *handle);
void ported_run(void *handle, size_t frames);
void ported_free(void *handle);
