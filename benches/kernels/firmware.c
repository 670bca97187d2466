/* Plain loops of the kind that lie beside a kernel in firmware, and that GCC compiles better than clang. */
#include "kernel.h"

#ifdef CALL_fir_q15
void fir_q15(int16_t *out, const int16_t *in, const int16_t *taps, int length, int count) {
  for (int n = 0; n < length; n++) {
    int32_t sum = 0;
    for (int k = 0; k < count; k++) sum += in[n + k] * taps[k];
    out[n] = (int16_t)(sum >> 15);
  }
}
#else
uint32_t crc32_bitwise(const uint8_t *bytes, int length) {
  uint32_t crc = ~0u;
  for (int n = 0; n < length; n++) {
    crc ^= bytes[n];
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (0xedb88320u & -(crc & 1));
  }
  return ~crc;
}
#endif
KERNEL(FUNCTION)

#ifdef CALLER
void call(struct image *image) {
#ifdef CALL_fir_q15
  kernel((int16_t *)image->bytes, image->numbers.i16, image->numbers.i16 + 512, 128, 32);
#else
  image->numbers.u32[0] = kernel(image->bytes, 256);
#endif
}
#endif
