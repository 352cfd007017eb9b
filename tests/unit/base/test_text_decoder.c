#include "../unit.h"
#include "base/text_decoder.h"

static void assert_decodes(struct str bytes, const char *expected)
{
    for (size_t piece = 1; piece <= MAX(bytes.len, 1U); piece++) {
        struct text_decoder decoder = {0};
        struct buffer text = {0};
        for (struct str rest = bytes; rest.len; rest = str_skip(rest, piece))
            text_decoder_feed(&decoder, str_take(rest, piece), &text);
        text_decoder_finish(&decoder, &text);
        assert_str(buffer_str(&text), expected);
        buffer_free(&text);
    }
}

TEST(bytes_pass_through_without_a_mark)
{
    assert_decodes(STR(""), "");
    assert_decodes(STR("ab"), "ab");
    assert_decodes(STR("caf\xe9\n"), "caf\xe9\n");
    assert_decodes(STR("\xef\xbb\xbf"), "");
    assert_decodes(STR("\xef\xbb\xbfone\n"), "one\n");
}

TEST(every_line_end_becomes_one_newline)
{
    assert_decodes(STR("a\r\nb\rc\n\r\n\r"), "a\nb\nc\n\n\n");
    assert_decodes(STR("x\0\r\0\n\0y\0"), "x\ny");
}

TEST(wide_encodings_are_found_with_or_without_a_mark)
{
    assert_decodes(STR("\xff\xfex\0\xe9\0"), "x\u00e9");
    assert_decodes(STR("\xfe\xff\0x\x20\xac"), "x\u20ac");
    assert_decodes(STR("\0x\xd8\x3d\xde\x00"), "x\U0001f600");
    assert_decodes(STR("\xff\xfe\0\0x\0\0\0"), "x");
    assert_decodes(STR("\0\0\0x\0\x01\xf6\0"), "x\U0001f600");
}

TEST(a_broken_unit_is_replaced)
{
    assert_decodes(STR("x\0\x3d\xd8y\0"), "x\ufffdy");
    assert_decodes(STR("x\0\x00\xdey\0"), "x\ufffdy");
    assert_decodes(STR("x\0y\0z"), "xy\ufffd");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bytes_pass_through_without_a_mark),
        cmocka_unit_test(every_line_end_becomes_one_newline),
        cmocka_unit_test(wide_encodings_are_found_with_or_without_a_mark),
        cmocka_unit_test(a_broken_unit_is_replaced),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
