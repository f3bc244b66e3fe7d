/* What we use of VST 3's binary interface, so that no SDK is needed.
 *
 * An interface is a pointer to a table of functions, each of which takes that pointer's address
 * first. Types that we never look into are void. VST is a trademark of Steinberg Media
 * Technologies GmbH. */

#pragma once

#include <stdint.h>

typedef int32_t Result;
typedef uint8_t Id[16];
enum { TEXT_LENGTH = 128 };
typedef uint16_t Text[TEXT_LENGTH]; /* UTF-16 */

#define BYTE(word, place) (uint8_t)((word) >> (8 * (place)))
#define IN_ORDER(word) BYTE(word, 3), BYTE(word, 2), BYTE(word, 1), BYTE(word, 0)

/* Windows has COM's results, and COM's order for the first half of an ID. */
#ifdef _WIN32
enum { YES = 0, NO = 1 };
#define NO_INTERFACE ((Result)0x80004002)
#define BAD_ARGUMENT ((Result)0x80070057)
#define NOT_IMPLEMENTED ((Result)0x80004001)
#define NO_MEMORY ((Result)0x8007000E)
#define MAKE_ID(a, b, c, d)                                                                 \
    {                                                                                       \
        BYTE(a, 0), BYTE(a, 1), BYTE(a, 2), BYTE(a, 3), BYTE(b, 2), BYTE(b, 3), BYTE(b, 0), \
            BYTE(b, 1), IN_ORDER(c), IN_ORDER(d)                                            \
    }
#else
enum { NO_INTERFACE = -1, YES = 0, NO = 1, BAD_ARGUMENT = 2, NOT_IMPLEMENTED = 3, NO_MEMORY = 6 };
#define MAKE_ID(a, b, c, d) \
    { IN_ORDER(a), IN_ORDER(b), IN_ORDER(c), IN_ORDER(d) }
#endif

static const Id UNKNOWN_ID = MAKE_ID(0x00000000, 0x00000000, 0xC0000000, 0x00000046);
static const Id PLUGIN_BASE_ID = MAKE_ID(0x22888DDB, 0x156E45AE, 0x8358B348, 0x08190625);
static const Id COMPONENT_ID = MAKE_ID(0xE831FF31, 0xF2D54301, 0x928EBBEE, 0x25697802);
static const Id PROCESSOR_ID = MAKE_ID(0x42043F99, 0xB7DA453C, 0xA569E79D, 0x9AAEC33D);
static const Id REQUIREMENTS_ID = MAKE_ID(0x2A654303, 0xEF764E3D, 0x95B5FE83, 0x730EF6D0);
static const Id CONTROLLER_ID = MAKE_ID(0xDCD7BBE3, 0x7742448D, 0xA874AACC, 0x979C759E);
static const Id FACTORY_ID = MAKE_ID(0x7A4D811C, 0x52114A1F, 0xAED9D2EE, 0x0B43BF9F);
static const Id FACTORY_2_ID = MAKE_ID(0x0007B650, 0xF24B4C0B, 0xA464EDB9, 0xF00B2ABB);

/* FUnknown, with which every table begins. */
typedef struct {
    Result (*query)(void *self, const Id id, void **found);
    uint32_t (*retain)(void *self);
    uint32_t (*release)(void *self);
} Unknown;

/* The host's interfaces */

typedef const struct {
    Unknown unknown;
    Result (*read)(void *self, void *bytes, int32_t count, int32_t *done);
    Result (*write)(void *self, void *bytes, int32_t count, int32_t *done);
} * Stream; /* IBStream */

typedef const struct {
    Unknown unknown;
    uint32_t (*parameter)(void *self);
    int32_t (*count)(void *self);
    Result (*point)(void *self, int32_t index, int32_t *frame, double *value);
} * Points; /* IParamValueQueue */

typedef const struct {
    Unknown unknown;
    int32_t (*count)(void *self);
    Points *(*points)(void *self, int32_t index);
} * Changes; /* IParameterChanges */

enum { VALUES_CHANGED = 0x4 };

typedef const struct {
    Unknown unknown;
    void *begin_edit, *perform_edit, *end_edit;
    Result (*restart)(void *self, int32_t reasons);
} * Handler; /* IComponentHandler */

/* IComponent */

enum { AUDIO_MEDIA = 0 };
enum { INPUT_BUS = 0, OUTPUT_BUS = 1 };
enum { MAIN_BUS = 0, AUXILIARY_BUS = 1 };
enum { ACTIVE_BY_DEFAULT = 1 };

typedef struct {
    int32_t media, direction, channels;
    Text name;
    int32_t kind;
    uint32_t flags;
} BusInfo;

typedef struct {
    Unknown unknown;
    Result (*initialize)(void *self, void *host);
    Result (*terminate)(void *self);
    Result (*controller_class)(void *self, Id id);
    Result (*set_io_mode)(void *self, int32_t mode);
    int32_t (*bus_count)(void *self, int32_t media, int32_t direction);
    Result (*bus_info)(void *self, int32_t media, int32_t direction, int32_t index, BusInfo *info);
    Result (*routing)(void *self, void *input, void *output);
    Result (*activate_bus)(void *self, int32_t media, int32_t direction, int32_t index, uint8_t on);
    Result (*set_active)(void *self, uint8_t on);
    Result (*set_state)(void *self, Stream *stream);
    Result (*get_state)(void *self, Stream *stream);
} Component;

/* IAudioProcessor */

typedef uint64_t Arrangement; /* a bit for each speaker */
enum { STEREO = 0x3, MONO = 0x80000 };
enum { FLOAT_SAMPLES = 0 };

typedef struct {
    int32_t mode, sample_type, most_frames;
    double rate;
} Setup;

typedef struct {
    int32_t channels;
    uint64_t silent_channels;
    float **buffers;
} Bus;

typedef struct {
    int32_t mode, sample_type, frames, input_count, output_count;
    Bus *inputs, *outputs;
    Changes *changes;
    void *changes_out, *events, *events_out, *context;
} ProcessData;

typedef struct {
    Unknown unknown;
    Result (*set_arrangements)(void *self, const Arrangement *inputs, int32_t input_count,
                               const Arrangement *outputs, int32_t output_count);
    Result (*get_arrangement)(void *self, int32_t direction, int32_t index, Arrangement *found);
    Result (*can_process)(void *self, int32_t sample_type);
    uint32_t (*latency)(void *self);
    Result (*set_up)(void *self, const Setup *setup);
    Result (*set_processing)(void *self, uint8_t on);
    Result (*process)(void *self, ProcessData *data);
    uint32_t (*tail)(void *self);
} Processor;

typedef struct {
    Unknown unknown;
    uint32_t (*needs)(void *self);
} Requirements; /* IProcessContextRequirements */

/* IEditController. A parameter's value is "normal", from 0 to 1, unless it is called plain. */

enum { CAN_AUTOMATE = 0x1, IS_BYPASS = 0x10000 };

typedef struct {
    uint32_t id;
    Text title, short_title, unit;
    int32_t steps;
    double usual;
    int32_t group, flags;
} ParameterInfo;

typedef struct {
    Unknown unknown;
    Result (*initialize)(void *self, void *host);
    Result (*terminate)(void *self);
    Result (*set_component_state)(void *self, Stream *stream);
    Result (*set_state)(void *self, Stream *stream);
    Result (*get_state)(void *self, Stream *stream);
    int32_t (*parameter_count)(void *self);
    Result (*parameter_info)(void *self, int32_t index, ParameterInfo *info);
    Result (*to_text)(void *self, uint32_t id, double value, Text text);
    Result (*from_text)(void *self, uint32_t id, const uint16_t *text, double *value);
    double (*to_plain)(void *self, uint32_t id, double value);
    double (*from_plain)(void *self, uint32_t id, double plain);
    double (*get)(void *self, uint32_t id);
    Result (*set)(void *self, uint32_t id, double value);
    Result (*set_handler)(void *self, Handler *handler);
    void *(*create_view)(void *self, const char *name);
} Controller;

/* IPluginFactory2 */

enum { MANY_INSTANCES = 0x7FFFFFFF };

typedef struct {
    char vendor[64], url[256], email[128];
    int32_t flags;
} FactoryInfo;

typedef struct {
    Id id;
    int32_t instances;
    char category[32], name[64];
} ClassInfo;

typedef struct {
    ClassInfo basic;
    uint32_t flags;
    char subcategories[128], vendor[64], version[64], interface_version[64];
} ClassDetails;

typedef struct {
    Unknown unknown;
    Result (*info)(void *self, FactoryInfo *info);
    int32_t (*class_count)(void *self);
    Result (*class_info)(void *self, int32_t index, ClassInfo *info);
    Result (*create)(void *self, const Id class_id, const Id id, void **created);
    Result (*class_details)(void *self, int32_t index, ClassDetails *details);
} Factory;
