/* A DSP's side of the ANPC modulator's SPI port. Make the header with:
 *   voltgate export anpc-modulator --set source=spi
 */
#include "anpc_modulator.h"

/* Yours: send the bytes under one select, and put the answer in their place. */
void spi_exchange(unsigned char *bytes, size_t length);

static int32_t code(double value, double scale)
{
    return (int32_t)(value / scale + (value < 0 ? -0.5 : 0.5));
}

/* Call this after each `sample` pulse, in volts and amperes. Pass `start` once, to begin.
 * Returns nonzero if the FPGA holds a latched fault. */
int modulate(double reference, double current, double flying, double link, int start)
{
    const anpc_modulator_write writes[] = {
        {ANPC_MODULATOR_REFERENCE, code(reference, ANPC_MODULATOR_REFERENCE_SCALE)},
        {ANPC_MODULATOR_CURRENT, code(current, ANPC_MODULATOR_CURRENT_SCALE)},
        {ANPC_MODULATOR_FLYING, code(flying, ANPC_MODULATOR_FLYING_SCALE)},
        {ANPC_MODULATOR_LINK, code(link, ANPC_MODULATOR_LINK_SCALE)},
        {ANPC_MODULATOR_RUN, 1},
    };
    unsigned char frame[ANPC_MODULATOR_FRAME_BYTES(5)];

    spi_exchange(frame, anpc_modulator_frame(frame, writes, start ? 5 : 4));
    return frame[0] & ANPC_MODULATOR_STATUS_TRIPPED;
}
