<?php
// usage: php install.php HOST ADMINISTRATOR PASSWORD STORIES.json, in WordPress's folder.
[, $_SERVER['HTTP_HOST'], $administrator, $password, $stories] = $argv;
define('WP_INSTALLING', true);
require __DIR__ . '/wp-load.php';
require ABSPATH . 'wp-admin/includes/upgrade.php';

$user = wp_install('Blog', 'author', 'author@example.invalid', false, '', wp_generate_password());
wp_insert_user(['user_login' => $administrator, 'user_pass' => $password, 'role' => 'administrator']);
$wp_rewrite->set_permalink_structure('/%postname%/');
$off = ['show_avatars', 'comment_previously_approved', 'comments_notify', 'moderation_notify'];
foreach ($off as $option) {
    update_option($option, 0);
}

$post = ['post_status' => 'publish', 'post_author' => $user['user_id']];
foreach (json_decode(file_get_contents($stories)) as $number => $paragraphs) {
    $text = implode("\n\n", $paragraphs);
    wp_insert_post(['post_title' => "Story $number", 'post_content' => $text] + $post);
}
wp_insert_post(['post_title' => 'Locked', 'post_content' => 'For members', 'post_password' => 'sesame'] + $post);
wp_insert_post(['post_title' => 'Cartoons'] + $post);
wp_insert_post(['post_title' => 'Unfinished', 'post_status' => 'draft', 'import_id' => 900] + $post);
delete_option('rewrite_rules');
