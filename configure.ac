AC_INIT([Forecache], [0.2.0], [], [forecache])
AC_CONFIG_SRCDIR([src/policy/forecache_policy.h])
AC_CONFIG_AUX_DIR([build-aux])
AM_INIT_AUTOMAKE([foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])

AC_PROG_CC
AC_PROG_CXX
AM_PROG_AR
AC_PROG_RANLIB
PKG_PROG_PKG_CONFIG

PKG_CHECK_MODULES([BASE], [libevent_core >= 2.1 libsodium libpcre2-8 jansson zlib])
PKG_CHECK_MODULES([PROXY],
  [libevent_extra libcurl >= 7.87 openssl >= 3 libnghttp2 liburing >= 2.2 hiredis libconfuse])
AC_CHECK_LIB([nghttp2], [nghttp2_option_set_stream_reset_rate_limit], [:],
  [AC_MSG_ERROR([nghttp2 must be 1.57 or later, or have the fix for CVE-2023-44487])], [$PROXY_LIBS])
PKG_CHECK_MODULES([COMPRESS], [libbrotlienc libbrotlidec libzstd >= 1.4])
PKG_CHECK_MODULES([LAB], [gsl lemon libzstd liblzma])
AC_CHECK_LIB([bz2], [BZ2_bzDecompress], [LAB_LIBS="$LAB_LIBS -lbz2"],
  [AC_MSG_ERROR([libbz2 is missing])])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [have_cmocka=yes], [have_cmocka=no])
AM_CONDITIONAL([HAVE_CMOCKA], [test "$have_cmocka" = yes])

# The Varnish module uses the inside of varnishd, and has been checked against 7.1 alone.
PKG_CHECK_EXISTS([varnishapi >= 7.1 varnishapi < 7.2], [have_varnish=yes],
  [AC_MSG_NOTICE([Varnish 7.1's headers are missing, so its module will not be built])])
AM_CONDITIONAL([HAVE_VARNISH], [test "$have_varnish" = yes])
AS_IF([test "$have_varnish" = yes], [
  AC_PATH_PROG([PYTHON3], [python3])
  PKG_CHECK_MODULES([VARNISH_CURL], [libcurl])
  PKG_CHECK_VAR([VARNISH_INCLUDEDIR], [varnishapi], [pkgincludedir])
  PKG_CHECK_VAR([VMODTOOL], [varnishapi], [vmodtool])
  PKG_CHECK_VAR([VSCTOOL], [varnishapi], [vsctool])
  # Varnish's own directories, under this prefix.
  AC_SUBST([vmoddir], [$($PKG_CONFIG --define-variable=prefix='@' --variable=vmoddir varnishapi |
    sed 's/^@/${prefix}/')])
  AC_SUBST([vcldir], ['${datadir}/varnish/vcl'])
])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
WARNING_CFLAGS="-Wall -Wextra -Wconversion -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla"
AS_IF([test "$enable_werror" = yes], [WERROR=-Werror])
AC_SUBST([WERROR])
AC_SUBST([WARNING_CFLAGS])

AC_ARG_WITH([sanitizer],
  [AS_HELP_STRING([--with-sanitizer=LIST], [build with -fsanitize=LIST, such as address,undefined])],
  [SANITIZER_CFLAGS="-fsanitize=$withval -fno-sanitize-recover=all -fno-omit-frame-pointer"])
AC_SUBST([SANITIZER_CFLAGS])

AC_ARG_WITH([jemalloc],
  [AS_HELP_STRING([--without-jemalloc], [use the system malloc, which overshoots the memory budget])])
AS_IF([test "$with_jemalloc" != no && test -z "$SANITIZER_CFLAGS"],
  [PKG_CHECK_MODULES([JEMALLOC], [jemalloc >= 5.3])])

AC_ARG_WITH([systemd-dir],
  [AS_HELP_STRING([--with-systemd-dir=DIR], [where the unit goes @<:@PREFIX/lib/systemd/system@:>@])],
  [systemddir=$withval], [systemddir='${prefix}/lib/systemd/system'])
AC_SUBST([systemddir])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
