/* Streams: what readers see, what is kept, and when the writer has to pause. */
#include "../unit.h"

#include <event2/event.h>

#include "base/random.h"
#include "store/stream.h"

struct rig {
    struct event_base *base;
    struct mailbox *mailbox;
    struct memory_account account;
    struct task writer;
    struct task woken;
    struct stream stream;
};

static int rig_create(void **state)
{
    struct rig *rig = *state = test_calloc(1, sizeof *rig);
    rig->base = event_base_new();
    rig->mailbox = mailbox_create(rig->base);
    task_init(&rig->writer, rig->mailbox, NULL);
    task_init(&rig->woken, rig->mailbox, NULL);
    stream_init(&rig->stream, &rig->account, &rig->writer);
    return 0;
}

static int rig_destroy(void **state)
{
    struct rig *rig = *state;
    stream_destroy(&rig->stream);
    assert_int_equal(memory_used(&rig->account), 0);
    mailbox_destroy(rig->mailbox);
    event_base_free(rig->base);
    test_free(rig);
    return 0;
}

static bool was_posted(struct task *task)
{
    bool posted = !list_is_empty(&task->link);
    task_cancel(task);
    return posted;
}

static char byte_at(uint64_t position)
{
    return (char)random_mix(position);
}

static void write_next(struct stream *stream, size_t count)
{
    static char bytes[16 * 1024];
    assert_true(count <= sizeof bytes);
    for (size_t i = 0; i < count; i++)
        bytes[i] = byte_at(stream->written + i);
    assert_true(stream_write(stream, (struct str){bytes, count}));
}

static enum body_state read_next(struct stream_reader *reader, size_t most)
{
    struct str bytes;
    enum body_state state = stream_peek(reader, &bytes);
    bytes = str_take(bytes, most);
    for (size_t i = 0; i < bytes.len; i++)
        if (bytes.ptr[i] != byte_at(reader->position + i))
            fail_msg("a wrong byte at %ju", (uintmax_t)(reader->position + i));
    stream_advance(reader, bytes.len);
    return state;
}

static void a_late_reader_and_the_store_get_everything(void **state)
{
    struct rig *rig = *state;
    for (int i = 0; i < 30; i++)
        write_next(&rig->stream, 10000);
    assert_false(stream_is_full(&rig->stream));

    struct stream_reader reader;
    stream_reader_open(&reader, &rig->stream, &rig->woken);
    while (read_next(&reader, SIZE_MAX) == BODY_DATA)
        continue;
    assert_int_equal(reader.position, 300000);
    stream_finish(&rig->stream, BODY_CUT);
    assert_true(was_posted(&rig->woken));
    assert_int_equal(read_next(&reader, 1), BODY_CUT);
    stream_reader_close(&reader);

    struct body *whole = stream_gather(&rig->stream);
    assert_int_equal(whole->length, 300000);
    assert_int_equal(whole->bytes[299999], byte_at(299999));
    body_release(&rig->account, whole);
}

static void readers_at_any_pace_get_every_byte_in_bounded_memory(void **state)
{
    struct rig *rig = *state;
    struct random random = {1};
    struct stream_reader readers[3];
    for (size_t i = 0; i < COUNT_OF(readers); i++)
        stream_reader_open(&readers[i], &rig->stream, &rig->woken);
    stream_advance(&readers[0], 500000);
    stream_let_go(&rig->stream);

    bool paused = false;
    int pauses = 0;
    for (int step = 0; rig->stream.written < 2000000; step++) {
        assert_true(step < 100000);
        paused = paused && !was_posted(&rig->writer);
        if (!paused) {
            write_next(&rig->stream, 1 + random_below(&random, 16000));
            paused = stream_is_full(&rig->stream);
            pauses += paused;
        }
        read_next(&readers[random_below(&random, COUNT_OF(readers))], random_below(&random, 9000));
        assert_true(memory_used(&rig->account) < 2 * STREAM_LEAD);
    }
    assert_true(pauses > 0);

    was_posted(&rig->writer);
    for (size_t i = 0; i < COUNT_OF(readers); i++)
        stream_reader_close(&readers[i]);
    assert_true(was_posted(&rig->writer));
    was_posted(&rig->woken);
}

static void a_reader_that_keeps_up_needs_one_segment(void **state)
{
    struct rig *rig = *state;
    struct stream_reader reader;
    stream_reader_open(&reader, &rig->stream, &rig->woken);
    stream_let_go(&rig->stream);
    while (rig->stream.written < 1000000) {
        write_next(&rig->stream, 1024);
        assert_false(stream_is_full(&rig->stream));
        if (rig->stream.written > 4 * (uint64_t)STREAM_LEAD)
            assert_true(memory_used(&rig->account) < STREAM_LEAD * 3 / 4);
        assert_int_equal(read_next(&reader, SIZE_MAX), BODY_DATA);
    }
    stream_reader_close(&reader);
    was_posted(&rig->writer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(a_late_reader_and_the_store_get_everything, rig_create,
                                        rig_destroy),
        cmocka_unit_test_setup_teardown(readers_at_any_pace_get_every_byte_in_bounded_memory,
                                        rig_create, rig_destroy),
        cmocka_unit_test_setup_teardown(a_reader_that_keeps_up_needs_one_segment, rig_create,
                                        rig_destroy),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
