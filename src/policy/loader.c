#include "policy/loader.h"

#include <dlfcn.h>

#include "classic/classic.h"
#include "hazard/hazard.h"

static const struct forecache_policy *const builtins[] = {
    &hazard_policy, &lru_policy, &lfu_policy,    &s3fifo_policy,
    &gdsf_policy,   &ttl_policy, &hawkes_policy, &lfu_all_policy,
};

const struct forecache_policy *policy_builtin(size_t index)
{
    return index < COUNT_OF(builtins) ? builtins[index] : NULL;
}

const struct concurrent_policy *policy_concurrent(const struct forecache_policy *policy)
{
    return policy == &hazard_policy ? &hazard_concurrent_policy : NULL;
}

void policy_list_names(struct buffer *names)
{
    for (size_t i = 0; i < COUNT_OF(builtins); i++)
        buffer_printf(names, "%s%s", i ? ", " : "", builtins[i]->name);
}

struct forecache_settings policy_default_settings(void)
{
    return (struct forecache_settings){
        .capacity = FORECACHE_UNLIMITED,
        .history_limit = FORECACHE_UNLIMITED,
        .prefetch_cost = 0.5,
        .idle_timer = 600,
        .objective = FORECACHE_OBJECTIVE_HITS,
    };
}

static const struct forecache_policy *find_builtin(const char *name, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(builtins); i++)
        if (strcmp(builtins[i]->name, name) == 0)
            return builtins[i];

    struct buffer names = {0};
    policy_list_names(&names);
    error_set(error, "unknown policy \"%s\": choose one of %.*s, or the path of a module (.so)",
              name, STR_FORMAT(buffer_str(&names)));
    buffer_free(&names);
    return NULL;
}

/* The name of the first member that a policy must have and `policy` lacks, or NULL. */
static const char *missing_member(const struct forecache_policy *policy)
{
    const struct {
        const char *name;
        bool present;
    } members[] = {
        {"name", policy->name},
        {"create", policy->create},
        {"destroy", policy->destroy},
        {"requested", policy->requested},
        {"stored", policy->stored},
        {"removed", policy->removed},
        {"victim", policy->victim},
        {"status", policy->status},
        {"due", policy->due || !policy->next_due},
        {"next_due", policy->next_due || !policy->due},
    };
    for (size_t i = 0; i < COUNT_OF(members); i++)
        if (!members[i].present)
            return members[i].name;
    return NULL;
}

static bool check_module(const struct forecache_policy *policy, struct error *error)
{
    if (!policy)
        return error_set(error, "it does not define forecache_policy_module");
    if (policy->version != FORECACHE_POLICY_VERSION)
        return error_set(error,
                         "it was built for version %u of the policy interface, and this is version "
                         "%d: rebuild it against this release's forecache_policy.h",
                         policy->version, FORECACHE_POLICY_VERSION);
    const char *missing = missing_member(policy);
    return !missing || error_set(error, "its `%s` is NULL", missing);
}

static const struct forecache_policy *load_module(const char *path, struct error *error)
{
    /* Given a bare file name, dlopen would search the library path instead of this directory. */
    struct buffer explicit_path = {0};
    buffer_printf(&explicit_path, "%s%s", strchr(path, '/') ? "" : "./", path);
    const char *terminated = buffer_terminate(&explicit_path);
    void *library = terminated ? dlopen(terminated, RTLD_NOW | RTLD_LOCAL) : NULL;
    if (!library)
        error_set(error, "%s", terminated ? dlerror() : "out of memory");
    buffer_free(&explicit_path);

    if (library) {
        const struct forecache_policy *policy = dlsym(library, "forecache_policy_module");
        if (check_module(policy, error))
            return policy;
        dlclose(library);
    }
    error_wrap(error, "cannot load the policy module %s", path);
    return NULL;
}

const struct forecache_policy *policy_find(const char *name, struct error *error)
{
    bool is_path = strchr(name, '/') || str_ends_with(str_from(name), STR(".so"));
    return is_path ? load_module(name, error) : find_builtin(name, error);
}
