#include "varnish/copy.h"

#include "base/clock.h"
#include "varnish/varnishd.h"

enum {
    /* The fixed attributes, and the malloc store's records for the head and the body. */
    STORE_OVERHEAD = 320
};

static struct str copy_attribute(struct worker *worker, struct objcore *copy, enum obj_attr which)
{
    ssize_t length = 0;
    const char *bytes =
        ObjHasAttr(worker, copy, which) ? ObjGetAttr(worker, copy, which, &length) : NULL;
    return (struct str){bytes, (size_t)length};
}

uint64_t copy_resource(const struct hash_seed *seed, const uint8_t *digest)
{
    return hash_bytes(seed, (struct str){(const char *)digest, DIGEST_LEN});
}

forecache_key copy_key(const struct hash_seed *seed, uint64_t resource, struct worker *worker,
                       struct objcore *copy)
{
    struct str variant = copy_attribute(worker, copy, OA_VARY);
    return variant.len ? resource ^ hash_bytes(seed, variant) : resource;
}

uint64_t copy_size(struct worker *worker, struct objcore *copy)
{
    return STORE_OVERHEAD + ObjGetLen(worker, copy) + copy_attribute(worker, copy, OA_HEADERS).len +
           copy_attribute(worker, copy, OA_VARY).len + copy_attribute(worker, copy, OA_ESIDATA).len;
}

double copy_freshness(const struct objcore *copy)
{
    return EXP_Ttl(NULL, copy) - clock_wall();
}

bool copy_is_listed(const struct objcore *copy)
{
    return copy->exp_flags & OC_EF_REFD;
}

void copy_expire(struct objcore *copy, double seconds)
{
    double ttl = seconds > 0 ? fmin(clock_wall() + seconds - copy->t_origin, copy->ttl) : 0;
    EXP_Rearm(copy, copy->t_origin, ttl, 0, 0);
}
