/* Finds a policy by name among those built in, or loads it from a shared object. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "policy/concurrent.h"

/* `name` is a built-in's name, or a path if it holds a slash or ends in ".so". Returns NULL for an
 * unknown name, a file that cannot be loaded, and a module that is incomplete or of another
 * version. A module stays loaded for the life of the process, so the result never dangles. */
const struct forecache_policy *policy_find(const char *name, struct error *error);

/* The built-in policies from index 0, the default first; NULL past the last. */
const struct forecache_policy *policy_builtin(size_t index);

/* The calls by which threads can share the policy, or NULL if they must take turns. */
const struct concurrent_policy *policy_concurrent(const struct forecache_policy *policy);

/* Appends the built-ins' names, with commas between. */
void policy_list_names(struct buffer *names);

/* The documented defaults, with no limit on memory. */
struct forecache_settings policy_default_settings(void);

/* Whether a host adds guesses from other objects to this policy's work. Only the default policy has
 * them, so that the others stay what their names say. */
static inline bool policy_guesses(const struct forecache_policy *policy)
{
    return policy == policy_builtin(0);
}
