#include "library.h"

#include "expect.h"

struct v3_plugin_factory **factory;

typedef void Function(void);
static Function *exported(const char *name);

#ifdef _WIN32
#include <windows.h>

static HMODULE library;

static Function *look_up(const char *name) { return (Function *)GetProcAddress(library, name); }

static void enter(const char *path) {
    library = LoadLibraryA(path);
    EXPECT(library != NULL);
    EXPECT(((bool (*)(void))exported("InitDll"))());
}

static void leave(void) {
    EXPECT(((bool (*)(void))exported("ExitDll"))());
    EXPECT(FreeLibrary(library));
}
#else
#include <dlfcn.h>

static void *library;

static Function *look_up(const char *name) {
    return __extension__(Function *) dlsym(library, name);
}

static void enter(const char *path) {
    library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    /* NOLINTNEXTLINE(concurrency-mt-unsafe): there is one thread so far */
    if (!library) (void)fprintf(stderr, "%s\n", dlerror());
    EXPECT(library != NULL);
    EXPECT(((bool (*)(void *))exported("ModuleEntry"))(library));
}

static void leave(void) {
    EXPECT(((bool (*)(void))exported("ModuleExit"))());
    EXPECT(dlclose(library) == 0);
}
#endif

static Function *exported(const char *name) {
    Function *function = look_up(name);
    expect(function != NULL, name, __FILE__, __LINE__);
    return function;
}

void load_library(const char *path) {
    enter(path);
    factory = ((void *(*)(void))exported("GetPluginFactory"))();
    EXPECT(factory != NULL);
}

void unload_library(void) {
    CALL(unref, factory);
    leave();
}
