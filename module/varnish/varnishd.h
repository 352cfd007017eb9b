/* The inside of varnishd. Its layout changes between releases, so Varnish loads the module only
 * into the very build that it was compiled for. */
#pragma once

#include <cache/cache_varnishd.h>
/* This one needs the one above. */
#include <cache/cache_filter.h>
#include <vcl.h>
#include <vrt_obj.h>

/* Exported, but declared in a header that is not installed. Steps to the next store, starting from
 * NULL, and returns 0 after the last. */
int STV__iter(const struct stevedore **store); /* NOLINT(bugprone-reserved-identifier) */
