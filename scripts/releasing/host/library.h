/* Loads a plugin's library, through each system's own entry and exit. */

#pragma once

#include <travesty/factory.h>

extern struct v3_plugin_factory **factory; /* between these two calls */

void load_library(const char *path);
void unload_library(void);
