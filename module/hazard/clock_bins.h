/* Ages by doublings, from half a millisecond to half a year. */
#pragma once

#include <stdint.h>
#include <string.h>

#include "base/macros.h"
#include "hazard/factors.h"

/* In seconds. */
static const float clock_edges[BINS + 1] = {
    0,       0x1p-11F, 0x1p-10F, 0x1p-9F, 0x1p-8F, 0x1p-7F, 0x1p-6F, 0x1p-5F, 0x1p-4F, 0x1p-3F,
    0x1p-2F, 0x1p-1F,  0x1p0F,   0x1p1F,  0x1p2F,  0x1p3F,  0x1p4F,  0x1p5F,  0x1p6F,  0x1p7F,
    0x1p8F,  0x1p9F,   0x1p10F,  0x1p11F, 0x1p12F, 0x1p13F, 0x1p14F, 0x1p15F, 0x1p16F, 0x1p17F,
    0x1p18F, 0x1p19F,  0x1p20F,  0x1p21F, 0x1p22F, 0x1p23F, 0x1p24F,
};

/* The base-2 logarithm of a number that is not negative, rounded down; -127 for 0. */
static inline int octave(float number)
{
    uint32_t bits;
    memcpy(&bits, &number, sizeof bits);
    return (int)(bits >> 23 & 0xff) - 127;
}

/* The bin that holds an age. */
static inline int clock_bin(float seconds)
{
    const int bin_of_one_second = 12;
    int bin = octave(seconds) + bin_of_one_second;
    return MIN(MAX(bin, 0), BINS - 1);
}
