<?php
// Debian does not package Proxy Cache Purge. This sends its requests, on its occasions, for the
// URLs that the tests look at. It also keeps WordPress from sending anything else.

add_filter('pre_wp_mail', '__return_true');
add_filter('pre_http_request', function ($answer, $request) {
    return $request['method'] === 'PURGE' ? $answer : new WP_Error('offline', 'This site is offline.');
}, 10, 2);
foreach (['_maybe_update_core', '_maybe_update_plugins', '_maybe_update_themes'] as $check) {
    remove_action('admin_init', $check);
}

function purge_at_shutdown($path, $method = 'default')
{
    $GLOBALS['purges'][$path] = $method;
}

function purge_post($id)
{
    if (get_post_status($id) === 'publish') {
        foreach ([get_permalink($id), get_feed_link(), home_url('/')] as $url) {
            purge_at_shutdown(wp_parse_url($url, PHP_URL_PATH));
        }
    }
}

// Without an address, the site is still being installed.
if (VHP_VARNISH_IP) {
    add_action('save_post', 'purge_post');
    add_action('edit_post', 'purge_post'); // which a new comment fires too
}

add_action('admin_bar_menu', function ($bar) {
    $link = wp_nonce_url(add_query_arg('vhp_flush_do', 'all'), 'vhp-flush-do');
    $bar->add_node(['id' => 'purge-all', 'title' => 'Purge all', 'href' => $link]);
});

add_action('shutdown', function () {
    if (isset($_GET['vhp_flush_do']) && check_admin_referer('vhp-flush-do')) {
        purge_at_shutdown('/.*', 'regex');
    }
    foreach ($GLOBALS['purges'] ?? [] as $path => $method) {
        $headers = ['host' => wp_parse_url(home_url(), PHP_URL_HOST), 'X-Purge-Method' => $method];
        wp_remote_request('http://' . VHP_VARNISH_IP . $path, ['method' => 'PURGE', 'headers' => $headers]);
    }
});
