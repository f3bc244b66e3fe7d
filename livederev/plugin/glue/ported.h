/* What LADSPA and LV2 share: a mono plugin whose sound and controls come through numbered ports.
 *
 * Each function takes a NULL handle, as some hosts go on with one. */

#pragma once

#include "engine.h"

/* Only the plugin for calls has the last. */
enum { IN, OUT, FIRST_CONTROL, LATENCY = FIRST_CONTROL + CONTROL_COUNT, LOUDSPEAKER, MOST_PORTS };

void *ported_create(double rate, bool has_loudspeaker);
void ported_connect(void *handle, size_t port, float *data);
void ported_report_latency(void *handle);
void ported_activate(void *handle);
void ported_run(void *handle, size_t frames);
void ported_free(void *handle);
