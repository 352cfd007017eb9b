# Varnish with Forecache's policy. docs/varnish.md is the manual.
vcl 4.1;

backend default {
    .host = "127.0.0.1";
    .port = "8000";
}

# Everything from here to the end of the hooks is also installed as forecache_hooks.vcl. Another VCL
# includes that, above its own subroutines, and needs only the vcl_init at the foot of this file.
import forecache;

sub vcl_recv {
    forecache.recv();
}

sub vcl_hit {
    forecache.hit();
}

sub vcl_miss {
    if (forecache.is_astray()) {
        return (synth(503, "Pre-fetch of another object"));
    }
    forecache.miss();
}

sub vcl_backend_fetch {
    forecache.backend_fetch();
}

# A pre-fetch that cannot be stored, or brings another kind of response than clients got, is dropped.
# The copy that clients are getting stays.
sub vcl_pass {
    if (forecache.is_prefetch()) {
        return (synth(503, "Pre-fetch of an uncacheable object"));
    }
}

sub vcl_backend_response {
    if (forecache.is_astray()) {
        return (abandon);
    }
}

sub vcl_beresp_hitmiss {
    if (forecache.is_prefetch()) {
        return (abandon);
    }
}

sub vcl_backend_error {
    if (forecache.is_prefetch()) {
        return (abandon);
    }
}
# The end of the hooks.

sub vcl_init {
    # Pre-fetches are requests to this Varnish, so name an address that it listens on.
    forecache.configure(listener = "127.0.0.1:6081");
}
