/* What comes before a log's parser: unpacking the file, and cutting it into lines. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>
#include <zlib.h>

#include "fuzz.h"
#include "lab/trace/lines.h"
#include "lab/trace/unpacker.h"

struct scratch_file {
    int descriptor;
    char path[sizeof "/proc/self/fd/2147483647"];
};

static struct scratch_file file_create(void)
{
    struct scratch_file file = {memfd_create("log", MFD_CLOEXEC), ""};
    CHECK(file.descriptor >= 0);
    snprintf(file.path, sizeof file.path, "/proc/self/fd/%d", file.descriptor);
    return file;
}

static void file_append(const struct scratch_file *file, struct str bytes)
{
    CHECK(write(file->descriptor, bytes.ptr, bytes.len) == (ssize_t)bytes.len);
}

static void file_append_packed(const struct scratch_file *file, struct str bytes)
{
    gzFile member = gzopen(file->path, "ab1");
    CHECK(member && gzwrite(member, bytes.ptr, (unsigned)bytes.len) == (int)bytes.len);
    CHECK(gzclose(member) == Z_OK && lseek(file->descriptor, 0, SEEK_END) > 0);
}

static void check_any_bytes_give_lines_or_an_error(struct str bytes)
{
    struct scratch_file file = file_create();
    file_append(&file, bytes);
    struct lines lines;
    struct error error = {""};
    CHECK(lines_open(&lines, file.path, &error));
    for (struct str line; lines_next(&lines, &line, &error);)
        CHECK(line.len <= LONGEST_LINE && str_find(line, '\n') == line.len);
    CHECK(lines.failed ? error.message[0] != '\0' : lines.ended);
    lines_close(&lines);
    close(file.descriptor);
}

static void check_file_holds(const struct scratch_file *file, struct str expected)
{
    struct error error;
    struct input *input = input_open(file->path, &error);
    CHECK(input);
    struct str piece;
    do {
        CHECK(input_read(input, &piece, &error) && str_starts_with(expected, piece));
        expected = str_skip(expected, piece.len);
    } while (piece.len);
    CHECK(expected.len == 0);
    input_close(input);
}

/* As `cat first.gz second.gz third` would leave them. */
static void check_joined_files_lose_nothing(struct str bytes, size_t part)
{
    struct scratch_file file = file_create();
    struct str second = str_skip(bytes, part), third = str_skip(second, part);
    file_append_packed(&file, str_take(bytes, part));
    file_append_packed(&file, str_take(second, part));
    if (unpacker_find(third))
        file_append_packed(&file, third);
    else
        file_append(&file, third);
    check_file_holds(&file, bytes);
    close(file.descriptor);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct str bytes = fuzz_text(data, size);
    check_any_bytes_give_lines_or_an_error(bytes);
    check_joined_files_lose_nothing(bytes, size ? data[size - 1] * size / 512 : 0);
    return 0;
}
