/* A method that our plugin has no cause to call is left null, so that such a call crashes. */

#include "lent.h"

#include "expect.h"

static v3_result stream_read(void *self, void *buffer, int32_t wanted, int32_t *done) {
    Stream *stream = self;
    const int32_t left = stream->size - stream->place, count = wanted < left ? wanted : left;
    memcpy(buffer, stream->bytes + stream->place, (size_t)count);
    stream->place += count;
    if (done) *done = count;
    return V3_OK;
}

static v3_result stream_write(void *self, void *buffer, int32_t count, int32_t *done) {
    Stream *stream = self;
    if (done) *done = 0;
    if (stream->size + count > stream->room) return V3_FALSE;
    memcpy(stream->bytes + stream->size, buffer, (size_t)count);
    stream->size += count;
    if (done) *done = count;
    return V3_OK;
}

Stream empty_stream(void) {
    static struct v3_bstream methods = {.read = stream_read, .write = stream_write};
    return (Stream){.methods = &methods, .room = STREAM_ROOM};
}

static v3_param_id points_control(void *self) { return ((Points *)self)->control; }
static int32_t points_count(void *self) { return ((Points *)self)->count; }

static v3_result points_get(void *self, int32_t index, int32_t *frame, double *value) {
    const Points *points = self;
    EXPECT(index >= 0 && index < points->count);
    *frame = 0;
    *value = points->values[index];
    return V3_OK;
}

static int32_t changes_count(void *self) { return 1; }

static struct v3_param_value_queue **changes_get(void *self, int32_t index) {
    EXPECT(index == 0);
    return &((Changes *)self)->points.methods;
}

Changes changes_to(v3_param_id control, const double *values, int32_t count) {
    static struct v3_param_changes methods = {.get_param_count = changes_count,
                                              .get_param_data = changes_get};
    static struct v3_param_value_queue points_methods = {
        .get_param_id = points_control, .get_point_count = points_count, .get_point = points_get};
    return (Changes){&methods, {&points_methods, control, count, values}};
}

static uint32_t handler_ref(void *self) { return ++((Handler *)self)->references; }

static uint32_t handler_unref(void *self) {
    Handler *handler = self;
    EXPECT(handler->references > 0);
    return --handler->references;
}

static v3_result handler_restart(void *self, int32_t flags) {
    ((Handler *)self)->restarts |= flags;
    return V3_OK;
}

Handler new_handler(void) {
    static struct v3_component_handler methods = {
        .ref = handler_ref, .unref = handler_unref, .restart_component = handler_restart};
    return (Handler){.methods = &methods};
}
