# One make for the whole tree. Each directory lists its own files in a local.am.

AM_CPPFLAGS = -D_GNU_SOURCE -I$(top_srcdir)/src -I$(top_srcdir)/src/policy -I$(top_srcdir)/module \
	-I$(top_builddir)/src $(BASE_CFLAGS) $(PROXY_CFLAGS) $(COMPRESS_CFLAGS) $(LAB_CFLAGS) \
	-DPKGDATADIR='"$(pkgdatadir)"'
# Position-independent, so that the Varnish module links the very objects that the proxy runs.
AM_CFLAGS = -std=c11 -pthread -fPIC -fvisibility=hidden $(WARNING_CFLAGS) $(WERROR) $(SANITIZER_CFLAGS)
AM_CXXFLAGS = -Wall -Wextra $(WERROR) $(SANITIZER_CFLAGS)
ARFLAGS = cr

bin_PROGRAMS =
check_PROGRAMS =
noinst_PROGRAMS =
noinst_LIBRARIES =
dist_man_MANS =
BUILT_SOURCES =
CLEANFILES =
EXTRA_DIST = README.md scripts $(embedded_files)

# For each of these, FILE.bytes lists its bytes, for a C file to include in an array's initialiser.
embedded_files =
embedded_bytes = $(embedded_files:=.bytes)
CLEANFILES += $(embedded_bytes)
$(embedded_bytes): %.bytes: %
	$(AM_V_GEN)$(MKDIR_P) $(@D) && od -An -v -tu1 $< | sed 's/[0-9][0-9]*/&,/g' >$@

# What to link for each layer, with everything beneath it.
base_libs = libbase.a $(BASE_LIBS) -lm
http_libs = libhttp.a $(base_libs)
policy_libs = libpolicy.a $(base_libs) -ldl

include src/base/local.am
include src/net/local.am
include src/redis/local.am
include src/http/local.am
include src/policy/local.am
include module/followers/local.am
include src/config/local.am
include src/store/local.am
include src/origin/local.am
include src/tier/local.am
include src/rules/local.am
include src/filter/local.am
include src/compress/local.am
include src/cache/local.am
include src/fetch/local.am
include src/prefetch/local.am
include src/proxy/local.am
include src/admin/local.am
include src/server/local.am
include src/server/daemon.am
include src/lab/local.am
include src/lab/theory/local.am
include module/varnish/local.am
include bench/local.am
include tests/local.am
include packaging/local.am

# For scripts/lint, which runs clang-tidy from the top of the tree.
.PHONY: print-cppflags
print-cppflags:
	@printf '%s\n' $(DEFS) $(AM_CPPFLAGS) -I$(abs_top_builddir)/src
