/* The objects that a host lends to a plugin. Pass the address of one's `methods`. */

#pragma once

/* travesty's view.h names these two as only C++ may. */
typedef struct v3_event_handler v3_event_handler;
typedef struct v3_timer_handler v3_timer_handler;

#include <travesty/audio_processor.h>
#include <travesty/edit_controller.h>

enum { STREAM_ROOM = 256 };

typedef struct {
    struct v3_bstream *methods;
    int32_t size, place;
    int32_t room; /* a write beyond this fails, as on a full disk */
    uint8_t bytes[STREAM_ROOM];
} Stream;

Stream empty_stream(void);

/* One control's automation during one block. */
typedef struct {
    struct v3_param_value_queue *methods;
    v3_param_id control;
    int32_t count;
    const double *values;
} Points;

typedef struct {
    struct v3_param_changes *methods;
    Points points;
} Changes;

Changes changes_to(v3_param_id control, const double *values, int32_t count);

typedef struct {
    struct v3_component_handler *methods;
    uint32_t references; /* the plugin's */
    int32_t restarts;    /* every flag that it has raised */
} Handler;

Handler new_handler(void);
